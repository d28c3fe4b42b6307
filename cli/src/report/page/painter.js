// Drawing on a canvas in the page's colours, at the screen's resolution.

/** Frames take these in turn, so that one can be followed from lane to lane. None is red. */
const FRAME_COLOURS = ["#3b82f6", "#0d9c9c", "#8a63e8", "#5a9e2f", "#cf5fb4", "#5f7ca8"];

/** @param {number} frame A frame's index, or NaN. */
export function colourOf(frame) {
  return FRAME_COLOURS[frame % FRAME_COLOURS.length] ?? "#8089a0";
}

/**
 * The next of 1, 2, 5, 10, 20 and so on, for the marks on an axis.
 * @param {number} least
 */
export function roundUp(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((it) => it * power >= least) ?? 10);
}

/** @typedef {"card" | "band" | "rule" | "grid" | "ink" | "soft" | "accent" | "late" | "bad"} Role */

export class Painter {
  width = 0;
  height = 0;
  #style = getComputedStyle(document.documentElement);
  /** @type {Map<Role, string>} */
  #colours = new Map();

  /** @param {HTMLElement} canvas */
  constructor(canvas) {
    this.canvas = /** @type {HTMLCanvasElement} */ (canvas);
    this.context = /** @type {CanvasRenderingContext2D} */ (this.canvas.getContext("2d"));
  }

  /** Clears the canvas, and fits it to its element. */
  begin() {
    const { canvas, context } = this;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    const [width, height] = [this.width, this.height].map((it) =>
      Math.round(it * devicePixelRatio),
    );
    if (canvas.width !== width || canvas.height !== height)
      Object.assign(canvas, { width, height });
    context.reset();
    context.scale(devicePixelRatio, devicePixelRatio);
    context.textBaseline = "middle";
    this.font();
    this.#colours.clear();
  }

  /** @param {Role} role */
  colour(role) {
    const colour = this.#colours.get(role) ?? this.#style.getPropertyValue(`--${role}`);
    this.#colours.set(role, colour);
    return colour;
  }

  font(weight = 400) {
    this.context.font = `${weight} 11px system-ui, sans-serif`;
  }

  /**
   * @param {string} colour
   * @param {[x: number, y: number, width: number, height: number]} box
   */
  fill(colour, [x, y, width, height], opacity = 1, radius = 0) {
    const { context } = this;
    context.fillStyle = colour;
    context.globalAlpha = opacity;
    if (radius) {
      context.beginPath();
      context.roundRect(x, y, width, height, radius);
      context.fill();
    } else {
      context.fillRect(x, y, width, height);
    }
    context.globalAlpha = 1;
  }

  /**
   * @param {string} colour
   * @param {[x: number, y: number, width: number, height: number]} box
   * @param {number} gap How far outside the box it runs.
   */
  outline(colour, [x, y, width, height], gap) {
    const { context } = this;
    Object.assign(context, { strokeStyle: colour, lineWidth: gap ? 2 : 1.5 });
    context.beginPath();
    context.roundRect(x - gap, y - gap, width + 2 * gap, height + 2 * gap, 3 + gap);
    context.stroke();
  }

  /**
   * The first of `choices` that fits in `room`, with its width.
   * @param {string[]} choices
   * @param {number} room
   */
  fit(choices, room) {
    for (const text of room < 8 ? [] : choices) {
      const { width } = this.context.measureText(text);
      if (width <= room) return { text, width };
    }
    return { text: "", width: 0 };
  }

  /**
   * @param {string} colour
   * @param {string} text
   * @param {number} x
   * @param {number} y
   */
  write(colour, text, x, y, opacity = 1) {
    Object.assign(this.context, { fillStyle: colour, globalAlpha: opacity });
    this.context.fillText(text, x, y + 0.5);
    this.context.globalAlpha = 1;
  }

  /**
   * An arrow that leaves and arrives vertically.
   * @param {string} colour
   * @param {[number, number]} from
   * @param {[number, number]} to
   */
  arrow(colour, [x0, y0], [x1, y1], opacity = 1, width = 1) {
    const { context } = this;
    const way = y1 < y0 ? -1 : 1;
    const neck = y1 - 5 * way;
    const reach = way * Math.max(Math.abs(neck - y0) / 2, Math.min(Math.abs(x1 - x0), 10));
    context.strokeStyle = context.fillStyle = colour;
    context.globalAlpha = opacity;
    context.lineWidth = width;
    context.beginPath();
    context.moveTo(x0, y0);
    context.bezierCurveTo(x0, y0 + reach, x1, neck - reach, x1, neck);
    context.stroke();
    context.beginPath();
    context.moveTo(x1, y1);
    context.lineTo(x1 - 3, neck);
    context.lineTo(x1 + 3, neck);
    context.fill();
    context.globalAlpha = 1;
  }
}

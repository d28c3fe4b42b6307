// Drawing on a canvas in the page's colours, at the screen's resolution.

/** Frames take these in turn, so that one can be followed from lane to lane. None is red. */
const FRAME_COLOURS = ["#3b82f6", "#0d9c9c", "#8a63e8", "#5a9e2f", "#cf5fb4", "#5f7ca8"];

/** @param {number} frame A frame's index, or NaN. */
export function colourOf(frame) {
  return FRAME_COLOURS[frame % FRAME_COLOURS.length] ?? "#8089a0";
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
   * An arrow that bows to the left, so that it shows even between things at one moment.
   * @param {string} colour
   * @param {[number, number]} from
   * @param {[number, number]} to
   */
  arrow(colour, [x0, y0], [x1, y1], opacity = 1, width = 1) {
    const { context } = this;
    const bow = 9 + Math.min(Math.abs(y1 - y0) / 8, 14);
    const far = x1 - x0 > 2 * bow;
    const tip = x1 - 4;
    Object.assign(context, {
      strokeStyle: colour,
      fillStyle: colour,
      globalAlpha: opacity,
      lineWidth: width,
    });
    context.beginPath();
    context.moveTo(far ? x0 : x0 - 3, y0);
    if (far) context.bezierCurveTo(x0, y1, x0, y1, tip - 4, y1);
    else context.bezierCurveTo(x0 - bow, y0, tip - bow - 4, y1, tip - 4, y1);
    context.stroke();
    context.beginPath();
    context.moveTo(tip, y1);
    context.lineTo(tip - 5, y1 - 3);
    context.lineTo(tip - 5, y1 + 3);
    context.fill();
    context.globalAlpha = 1;
  }
}

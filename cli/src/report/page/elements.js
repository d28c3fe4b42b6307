// Making the page's elements.

/**
 * Makes an element. Strings become text nodes, so a program's names cannot turn into markup.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {(Node | string)[]} children
 */
export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/**
 * The buttons for the previous and the next of something, which act as these keys do.
 * @param {string} noun
 * @param {[back: string, on: string]} keys
 */
export function stepButtons(noun, keys) {
  return keys.map((key, isNext) => {
    const title = `${isNext ? "Next" : "Previous"} ${noun}`;
    const button = make("button", { type: "button", title, ariaLabel: title }, isNext ? "›" : "‹");
    button.dataset.key = key;
    return button;
  });
}

/** @typedef {[name: string, value: string | null, className?: string]} Fact */

/**
 * A list of names and values, without those that have no value.
 * @param {Fact[]} facts
 */
export function factList(facts) {
  const rows = facts.flatMap(([name, value, className = ""]) =>
    value ? [make("dt", {}, name), make("dd", { className }, value)] : [],
  );
  return make("dl", { className: "facts" }, ...rows);
}

// Wrong pictures, each beside the expected one and their difference.

import { byId, data } from "./data.js";
import { make } from "./elements.js";

const CAPTIONS = ["Expected", "Actual", "Difference"];

/**
 * @param {string | null} src
 * @param {number} i
 */
function captioned(src, i) {
  const picture = src
    ? make("img", { src, alt: CAPTIONS[i] })
    : make("p", {}, "Its file could not be read.");
  return make("figure", {}, make("figcaption", {}, CAPTIONS[i]), picture);
}

export function fillPictures() {
  const sections = data.pictures.map(({ title, explanation, urls }) =>
    make(
      "section",
      { className: "card" },
      make("div", {}, make("h2", { className: "bad" }, title), make("p", {}, explanation)),
      ...urls.map(captioned),
    ),
  );
  byId("pictures").append(...sections);
  byId("pictures").hidden = !sections.length;
}

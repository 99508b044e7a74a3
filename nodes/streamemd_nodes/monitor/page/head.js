// Each electrode's quality at its place on the head, seen from above with the nose up.

import { byId, element, grade, resize, verdict, write } from "./text.js";

const MOST_NAMED = 32;

export function showHead({ head, channels }) {
  byId("head").hidden = !head.length;
  byId("sites").className = head.length > MOST_NAMED ? "many" : "";
  const dots = resize(byId("sites"), head.length, () => element("span"));
  head.forEach((site, n) => {
    const [x, y] = site.place;
    const label = channels[site.channel];
    write(dots[n], label.replace(/^eeg[ _:-]*/i, "").match(/[a-z0-9]+/i)?.[0] ?? "", `site ${grade(site)}${site.rebuilt ? " rebuilt" : ""}`);
    Object.assign(dots[n].style, { left: `${50 + 50 * x}%`, top: `${50 - 50 * y}%` });
    dots[n].title = `${label}: quality ${verdict(site) || "not yet known"}`;
  });
}

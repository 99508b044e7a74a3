// A card for each stream of a sink.

import { byId, element, grade, resize, stoppage, verdict, write } from "./text.js";

const SVG = "http://www.w3.org/2000/svg";
const ORDER_MS = 3000;
const MOST_LARGE_CARDS = 30;

let order = {};

function makeCard() {
  const picture = document.createElementNS(SVG, "svg");
  picture.setAttribute("viewBox", "0 -3 200 106");
  picture.setAttribute("preserveAspectRatio", "none");
  picture.append(document.createElementNS(SVG, "path"));
  return element("button", "card", element("span", "name"), element("span", "rate"), picture, element("span", "verdict"));
}

function outline(heights) {
  const point = (y, n) => `${heights[n - 1] == null ? "M" : "L"}${((200 * n) / heights.length).toFixed(1)} ${100 - y}`;
  return heights.map((y, n) => (y == null ? "" : point(y, n))).join("");
}

// Scores change every second. Cards that followed each change could be neither read nor clicked.
function steadied(streams) {
  const stopped = streams.filter((stream) => stream.state !== "live").length;
  const same = order.stopped === stopped && streams.every((stream) => order.places.has(stream.name));
  if (!same || performance.now() > order.until) {
    const places = new Map(streams.map((stream, n) => [stream.name, n]));
    order = { places, stopped, until: performance.now() + ORDER_MS };
  }
  return streams.toSorted((a, b) => order.places.get(a.name) - order.places.get(b.name));
}

export function showSensors(streams) {
  byId("sensors").className = streams.length > MOST_LARGE_CARDS ? "many" : "";
  const cards = resize(byId("sensors"), streams.length, makeCard);
  steadied(streams).forEach((stream, n) => {
    const [name, rate, picture, note] = cards[n].children;
    const live = stream.state === "live";
    cards[n].value = stream.name;
    cards[n].className = `card ${live ? grade(stream) : "bad stopped"}`;
    cards[n].title = stream.name;
    write(name, stream.name);
    write(rate, stream.heart_rate ? `${Math.round(stream.heart_rate)} bpm` : "");
    write(note, live ? `${stream.channel}: quality ${verdict(stream) || "not yet known"}` : `Stopped: ${stoppage(stream)}`);
    picture.firstChild.setAttribute("d", outline(stream.sparkline ?? []));
  });
}

// The page asks for a frame only when it has drawn the last, so it can never fall behind.

import { Chart } from "./chart.js";
import { showHead } from "./head.js";
import { showSensors } from "./sensors.js";
import { byId, element, grade, resize, say, stoppage, verdict, write } from "./text.js";

const FRAME_MS = 80;
const OVERVIEW_MS = 400;

const view = { stream: null, pause: "", arrangement: "", channels: null, labels: "", changed: true };
let chart = null;
let overview = { streams: [] };
let nextOverview = 0;

async function ask(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(10000) });
  return response.ok ? response : null;
}

function showFigures(figures) {
  const boxes = resize(byId("figures"), figures.length, () => element("div", "", element("dt"), element("dd")));
  figures.forEach(([id, label, value, className = ""], n) => {
    boxes[n].lastChild.id = id;
    write(boxes[n].firstChild, label);
    write(boxes[n].lastChild, value || "\u2013", className);
  });
}

function nodeFigures(stream) {
  const delay = stream?.measured_delay ?? stream?.delay;
  const stated = stream?.measured_delay != null && stream.delay != null ? ` (stated ${stream.delay.toFixed(2)} s)` : "";
  return [
    ["load", "Node load", stream?.load != null && `${Math.round(100 * stream.load)} %`],
    ["delay", `Delay${stated}`, delay != null && `${delay.toFixed(2)} s`],
  ];
}

function showState(text, className) {
  write(byId("state"), text, `pill ${className}`);
  byId("state").hidden = !text;
}

function showStream(stream) {
  const live = stream.state === "live";
  const several = view.labels.includes("\n");
  write(byId("name"), stream.name);
  showState(live ? (view.pause ? "Paused" : "Live") : "Stopped", live ? (view.pause ? "fair" : "good") : "bad");
  say(byId("notice"), live ? "" : `This stream has stopped: ${stoppage(stream)}.`);
  const lost = (stream.missing ?? 0) + (stream.dropped ?? 0);
  showFigures([
    ...(stream.has_heart ? [["heart-rate", "Heart rate", stream.heart_rate && `${Math.round(stream.heart_rate)} bpm`]] : []),
    ["quality", several ? `Worst quality (${stream.channel})` : "Quality", live && verdict(stream), live ? grade(stream) : ""],
    ...(lost ? [["lost", "Samples lost", `${lost}`, "fair"]] : []),
    ...nodeFigures(live ? stream : null),
  ]);
}

function showSink({ streams, notice }) {
  const live = streams.filter((stream) => stream.state === "live");
  const count = (id, label, number) => [id, label, `${number}`, number ? "bad" : ""];
  const slowest = live.toSorted((a, b) => b.measured_delay - a.measured_delay)[0];
  write(byId("name"), streams.length ? `${streams.length} sensors, worst first` : "Monitor");
  showState("", "");
  say(byId("notice"), streams.length ? "" : notice);
  showFigures(!streams.length ? [] : [
    count("stopped", "Stopped", streams.length - live.length),
    count("unusable", "Unusable", live.filter((stream) => stream.reason).length),
    ...nodeFigures(slowest),
  ]);
  showSensors(streams);
}

function offerChannels(labels) {
  if (view.labels !== labels.join("\n")) {
    if (view.channels) change({ channels: null });
    view.labels = labels.join("\n");
    const box = () => Object.assign(element("input"), { type: "checkbox", checked: true });
    byId("channels").replaceChildren(...labels.map((label) => element("label", "name", box(), label)));
  }
  write(byId("chosen"), `Channels: ${view.channels?.length ?? labels.length} of ${labels.length}`);
}

function hint(frame) {
  if (frame.arrangement === "modes" && !frame.has_modes) return "This node publishes no modes: start it with --modes 6.";
  return frame.left_out ? `${frame.left_out} more channels do not fit: choose among them under Channels.` : "";
}

async function drawFrame(name) {
  const seconds = Number(byId("span").value);
  const { pause, arrangement, channels } = view;
  const query = new URLSearchParams({ stream: name, seconds, width: byId("plot").clientWidth || 1000, pause, arrangement });
  if (channels) query.set("channels", channels.join());
  view.changed = false;
  const bytes = await (await ask(`frame?${query}`))?.arrayBuffer();
  if (!bytes) return;
  const length = new DataView(bytes).getUint32(0, true);
  const frame = JSON.parse(new TextDecoder().decode(new Uint8Array(bytes, 4, length)));
  frame.points = new Float32Array(bytes, 4 + length);
  if (!chart) await (chart = new Chart()).ready;
  chart.draw(frame, seconds, Number(byId("gain").value));
  showHead(frame);
  offerChannels(frame.channels);
  say(byId("hint"), hint(frame));
  if (!view.changed && byId("arrangement").value !== frame.arrangement) byId("arrangement").value = frame.arrangement;
  await new Promise(requestAnimationFrame); // a hidden tab rests here
  Object.assign(byId("plot").dataset, { stop: frame.stop, pause });
}

function chosenStream() {
  const { streams } = overview;
  if (streams.length === 1) return streams[0];
  return streams.find((stream) => stream.name === view.stream);
}

async function update() {
  if (view.changed || performance.now() >= nextOverview) {
    nextOverview = performance.now() + OVERVIEW_MS;
    overview = await (await ask(chosenStream() ? "streams" : "streams?sparklines")).json();
    if (!chosenStream()) showSink(overview);
  }
  const stream = chosenStream();
  byId("detail").hidden = !stream;
  byId("sensors").hidden = Boolean(stream);
  byId("back").hidden = overview.streams.length < 2;
  if (!stream) return void (view.changed = false);
  showStream(stream);
  if (view.changed || !view.pause) await drawFrame(stream.name);
}

function showLoss() {
  const stream = chosenStream();
  const ended = stream && stream.state !== "live";
  if (stream) showStream({ ...stream, state: "ended", heart_rate: null });
  showState(ended ? "Stopped" : "Disconnected", "bad");
  say(byId("notice"), `${ended ? "This stream has stopped, and the" : "The"} monitor has closed. This is the last that it showed.`);
  view.changed = true;
}

function change(settings = {}) {
  Object.assign(view, settings, { changed: true });
  write(byId("pause"), view.pause ? "Resume" : "Pause");
  byId("pause").setAttribute("aria-pressed", Boolean(view.pause));
}

function chooseChannels(all) {
  const boxes = [...byId("channels").querySelectorAll("input")];
  if (all !== undefined) for (const box of boxes) box.checked = all;
  change({ channels: boxes.flatMap((box, n) => (box.checked ? [n] : [])) });
}

byId("pause").onclick = () => change({ pause: view.pause ? "" : crypto.randomUUID() });
byId("span").onchange = byId("gain").onchange = window.onresize = () => change();
byId("arrangement").onchange = (event) => change({ arrangement: event.target.value });
byId("channels").onchange = () => chooseChannels();
byId("all").onclick = () => chooseChannels(true);
byId("none").onclick = () => chooseChannels(false);
byId("back").onclick = () => change({ stream: null, pause: "" });
byId("sensors").onclick = (event) => change({ stream: event.target.closest(".card")?.value ?? null });

async function keepUpdating() {
  const began = performance.now();
  let rest = 1000;
  try {
    await update();
    // Resting for as long as the work took leaves a slow machine time for the node.
    const spent = performance.now() - began;
    rest = Math.max(FRAME_MS - spent, Math.min(spent, 500));
  } catch (error) {
    console.warn(error);
    showLoss();
  }
  setTimeout(keepUpdating, rest);
}

keepUpdating();

// One Bokeh plot holds every lane: lane n lies between y = -n and y = -n - 1.

import { byId, element, grade, resize, say, verdict, write } from "./text.js";

const INKS = {
  input: ["raw", "#9aa5b1"], spikes: ["spikes", "#e07b00"], modes: ["modes", "#0d7f86"],
  qrs: ["QRS", "#c2362f"], p_wave: ["P wave", "#7b3fb5"], clean: ["clean", "#14508c"],
};
const SHADES = { unusable: ["unusable", "#fbdcd9"], rebuilds: ["rebuilt", "#e6dcf5"], gaps: ["gap", "#d5dae0"] };
const EVENTS = { blink: "#00a0c6", muscle: "#2f9e44", motion: "#d6249f", pop: "#b8860b", step: "#7a4a21", other: "#5d6b79" };
const DENSE_PIXELS = 56;
const LEAST_PIXELS = 12;
const TIP_SECONDS = 0.04;

const source = (...names) => new Bokeh.ColumnDataSource({ data: Object.fromEntries(names.map((name) => [name, []])) });
const field = (name) => ({ field: name });

// A scale is kept while it fits, so that traces do not breathe.
function settle(kept, lane) {
  const fits = kept && lane.size <= kept.size && lane.size >= 0.6 * kept.size;
  const step = 10 ** Math.floor(Math.log10(lane.size || 1)) / 4;
  const size = fits ? kept.size : Math.ceil((1.1 * lane.size) / step) * step || 1;
  const centre = fits && Math.abs(lane.centre - kept.centre) < 0.15 * size ? kept.centre : lane.centre;
  return { centre, size };
}

// The leads share a beat's mark, but each has its tip at a time of its own.
function tipNear(values, bucket, { fs, step }) {
  const reach = 2 * Math.ceil((TIP_SECONDS * fs) / step);
  let tip = bucket;
  for (let i = bucket - reach; i < bucket + reach + 2; i++) if (Math.abs(values[i]) > Math.abs(values[tip])) tip = i;
  return tip;
}

export class Chart {
  scales = new Map();
  lines = source("xs", "ys", "ink", "width");
  shades = source("left", "right", "top", "bottom", "ink");
  events = source("left", "right", "top", "bottom", "ink", "fill", "dash");
  peaks = source("x", "y", "ink");
  limits = source("x", "low", "high", "ink");
  kinds = source("x", "y", "text");
  time = new Bokeh.Range1d({ start: -10, end: 0 });
  height = new Bokeh.Range1d({ start: -1, end: 0 });

  constructor() {
    const plot = Bokeh.Plotting.figure({
      x_range: this.time, y_range: this.height, sizing_mode: "stretch_both", tools: [], toolbar_location: null,
      y_axis_type: null, outline_line_color: null, min_border_left: 16, min_border_right: 16,
      min_border_top: 6, min_border_bottom: 28,
    });
    const [axis] = plot.below;
    axis.formatter = new Bokeh.PrintfTickFormatter({ format: "%g s" });
    axis.setv({ axis_line_color: "#c3ccd5", major_tick_line_color: "#c3ccd5", minor_tick_line_color: null });
    axis.ticker.desired_num_ticks = 10;
    const ink = field("ink");
    plot.quad({ left: field("left"), right: field("right"), top: field("top"), bottom: field("bottom"),
      fill_color: ink, line_color: null, level: "image", source: this.shades });
    plot.quad({ left: field("left"), right: field("right"), top: field("top"), bottom: field("bottom"), fill_color: ink,
      fill_alpha: field("fill"), line_color: ink, line_dash: field("dash"), line_width: 1.5, source: this.events });
    plot.segment({ x0: field("x"), x1: field("x"), y0: field("low"), y1: field("high"), line_color: ink, source: this.limits });
    plot.multi_line({ xs: field("xs"), ys: field("ys"), line_color: ink, line_width: field("width"), source: this.lines });
    plot.scatter({ x: field("x"), y: field("y"), size: 7, fill_color: "white", line_color: ink, line_width: 1.5, source: this.peaks });
    plot.text({ x: field("x"), y: field("y"), text: field("text"), x_offset: 7, text_baseline: "top", text_color: INKS.qrs[1],
      text_font_size: "13px", text_font_style: "bold", source: this.kinds });
    this.ready = Bokeh.Plotting.show(plot, byId("plot"));
  }

  draw(frame, seconds, gain) {
    const { lanes } = frame;
    const count = (2 * (frame.stop - frame.start)) / frame.step;
    const timeOf = (sample) => (sample - frame.stop) / frame.fs;
    const xs = Float32Array.from({ length: count }, (_, n) => timeOf(frame.start + (n * frame.step) / 2));
    const dense = byId("chart").clientHeight / lanes.length < DENSE_PIXELS;
    const rows = { lines: [], shades: [], events: [], peaks: [], limits: [], kinds: [] };
    const scales = new Map();
    let at = 0;
    lanes.forEach((lane, n) => {
      const key = `${lane.channel} ${lane.title}`;
      const scale = settle(this.scales.get(key), lane);
      scales.set(key, scale);
      lane.height = (2 * scale.size) / gain;
      let values, ys;
      for (const product of lane.traces) {
        // The limit keeps one wild channel from scribbling over all the others.
        const place = (value) => -n - 0.5 + Math.max(-2, Math.min(2, (value - scale.centre) / lane.height));
        values = frame.points.subarray(at, (at += count));
        const overlaid = product === "spikes" && lane.traces.length > 1;
        const lifted = (i) => Math.abs(values[i]) > lane.height / 20;
        if (overlaid && !values.some((_, i) => lifted(i))) continue;
        const placeSpike = (value, i) => (lifted(i - 1) || lifted(i) || lifted(i + 1) ? place(value + scale.centre) : NaN);
        ys = values.map(overlaid ? placeSpike : place);
        const ink = product === "input" && lane.title ? "#66727f" : INKS[product][1];
        rows.lines.push({ xs, ys, ink, width: dense || product === "input" ? 1 : overlaid ? 2 : 1.4 });
      }
      for (const [name, [, ink]] of Object.entries(SHADES)) {
        for (const [start, stop] of lane[name] ?? []) {
          rows.shades.push({ left: timeOf(start), right: timeOf(stop), top: -n, bottom: -n - 1, ink });
        }
      }
      for (const { start, stop, kind, removed } of lane.events ?? []) {
        rows.events.push({ left: timeOf(start), right: timeOf(stop), top: -n - 0.04, bottom: -n - 0.96,
          ink: EVENTS[kind], fill: removed ? 0.25 : 0, dash: removed ? "solid" : "dotted" });
      }
      for (const [sample, text] of lane.kinds ?? []) rows.kinds.push({ x: timeOf(sample), y: -n - 0.02, text });
      for (const [name, samples] of Object.entries(lane.marks)) {
        const ink = INKS[name.startsWith("p_") ? "p_wave" : "qrs"][1];
        for (const sample of samples.filter((sample) => sample >= frame.start && sample < frame.stop)) {
          const bucket = 2 * Math.floor((sample - frame.start) / frame.step);
          const tip = name === "r" ? tipNear(values, bucket, frame) : null;
          const [x, y] = tip === null ? [timeOf(sample), (ys[bucket] + ys[bucket + 1]) / 2] : [xs[tip], ys[tip]];
          if (/_(on|off)$/.test(name)) rows.limits.push({ x, low: y - 0.09, high: y + 0.09, ink });
          else rows.peaks.push({ x, y, ink });
        }
      }
    });
    this.scales = scales;
    this.time.start = -seconds;
    this.height.start = -Math.max(1, lanes.length);
    for (const [name, list] of Object.entries(rows)) {
      this[name].data = Object.fromEntries(this[name].columns().map((column) => [column, list.map((row) => row[column])]));
    }
    showLabels(frame, dense);
    showLegend(lanes);
  }
}

function showLabels({ lanes, channels }, dense) {
  byId("chart").style.setProperty("--least", `${LEAST_PIXELS * lanes.length + 34}px`);
  byId("labels").className = dense ? "dense" : "";
  const make = () => element("div", "lane", element("span", "name"), element("span"),
    element("span", "error"), element("span", "scale"));
  const labels = resize(byId("labels"), lanes.length, make);
  lanes.forEach((lane, n) => {
    const [name, quality, error, scale] = labels[n].children;
    const height = `${Number(lane.height.toPrecision(2))} ${lane.unit}`;
    write(name, `${channels[lane.channel]} ${lane.title}`);
    write(quality, `${dense || lane.score == null ? "" : "quality "}${verdict(lane)}`, grade(lane));
    const estimate = lane.error == null ? "" : `error \u2248 ${Number(lane.error.toPrecision(2))} ${lane.unit}`;
    say(error, dense ? "" : estimate);
    write(scale, `\u2195 ${height}`);
    labels[n].title = `${channels[lane.channel]}: the lane is ${height} high${estimate && `; ${estimate}`}`;
  });
}

function showLegend(lanes) {
  const drawn = new Set(lanes.flatMap((lane) => [...lane.traces, ...(lane.marks.r ? ["qrs", "p_wave"] : [])]));
  const order = ["input", "clean", "qrs", "p_wave", "spikes", "modes"];
  const events = lanes.flatMap((lane) => lane.events ?? []);
  const entries = [
    ...order.filter((name) => drawn.has(name)).map((name) => INKS[name]),
    SHADES.unusable, SHADES.gaps, ...(lanes.some((lane) => lane.rebuilds?.length) ? [SHADES.rebuilds] : []),
  ];
  for (const [kind, ink] of Object.entries(EVENTS)) {
    const has = (removed) => events.some((event) => event.kind === kind && event.removed === removed);
    if (has(true)) entries.push([`${kind} removed`, `${ink}40`, `1.5px solid ${ink}`]);
    if (has(false)) entries.push([`${kind} left in`, "none", `1.5px dotted ${ink}`]);
  }
  const items = resize(byId("legend"), entries.length, () => element("li", "", element("i"), element("span")));
  entries.forEach(([label, background, border = ""], n) => {
    Object.assign(items[n].firstChild.style, { background, border });
    write(items[n].lastChild, label);
  });
}

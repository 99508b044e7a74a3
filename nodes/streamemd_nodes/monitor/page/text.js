// Names come from the network. They reach the page only through textContent, and never reach Bokeh.

export const byId = (id) => document.getElementById(id);

export function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

export function write(target, text, className = target.className) {
  if (target.textContent !== text) target.textContent = text;
  if (target.className !== className) target.className = className;
}

export function say(target, text) {
  write(target, text);
  target.hidden = !text;
}

// Elements are kept from one update to the next, so that a click is never lost to a redraw.
export function resize(parent, count, make) {
  while (parent.children.length > count) parent.lastChild.remove();
  while (parent.children.length < count) parent.append(make());
  return parent.children;
}

export function grade({ score, reason }) {
  if (reason) return "bad";
  return score == null ? "" : score < 0.7 ? "fair" : "good";
}

export function verdict({ score, reason, rebuilt }) {
  const notes = [reason?.replaceAll("_", " "), rebuilt && "rebuilt"].filter(Boolean).join(", ");
  return score == null ? "" : `${score.toFixed(2)}${notes && ` ${notes}`}`;
}

export function stoppage({ state, quiet }) {
  const time = quiet < 120 ? `${Math.round(quiet)} s` : `${Math.round(quiet / 60)} min`;
  return state === "ended" ? `ended ${time} ago` : `no samples for ${time}`;
}

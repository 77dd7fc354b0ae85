// Pages work without this script. It keeps them current, and reads values off the charts.
"use strict";

const REFRESH_MS = 10_000;
const parsedPaths = new WeakMap();
const cursors = new WeakMap();

async function refresh() {
  if (document.hidden) return;
  const offline = document.getElementById("offline");
  try {
    const reply = await fetch(location.href, { signal: AbortSignal.timeout(3 * REFRESH_MS) });
    offline.hidden = reply.ok && !reply.redirected;
    if (offline.hidden) adopt(new DOMParser().parseFromString(await reply.text(), "text/html"));
  } catch {
    offline.hidden = false;
  }
}

// Replace the live parts. The keyboard keeps its place, and a chart keeps its cursor.
function adopt(page) {
  document.title = page.title;
  for (const part of document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(part.id);
    if (!fresh || fresh.isEqualNode(part) || holdsSelection(part)) continue;
    const focused = part.contains(document.activeElement) ? document.activeElement : null;
    const places = plotsIn(part).map((plot) => cursors.get(plot));
    const twin = focused && twinOf(focused, part, fresh);
    part.replaceWith(fresh);
    twin?.focus({ preventScroll: true });
    plotsIn(fresh).forEach((plot, index) => read(plot, places[index]));
  }
}

function plotsIn(part) {
  return [...part.querySelectorAll(".plot")];
}

function holdsSelection(part) {
  const selection = getSelection();
  return !selection.isCollapsed && part.contains(selection.anchorNode);
}

function twinOf(element, part, fresh) {
  if (element.matches(".plot")) return plotsIn(fresh)[plotsIn(part).indexOf(element)];
  const identity = (each) => ["href", "value", "aria-label"].map((key) => each.getAttribute(key));
  return [...fresh.querySelectorAll(element.localName)].find(
    (each) => identity(each).join() === identity(element).join(),
  );
}

// A path's points are minutes from the start of its chart, and negated values.
function pointsOf(path) {
  if (!parsedPaths.has(path)) {
    const pairs = path.getAttribute("d").matchAll(/[ML]([^,]+),([^MLh]+)/g);
    parsedPaths.set(path, [...pairs].map(([, x, y]) => [Number(x), -Number(y)]));
  }
  return parsedPaths.get(path);
}

function spanOf(plot) {
  return plot.querySelector("svg").viewBox.baseVal.width;
}

function stepOf(plot) {
  return Math.min(...[...plot.querySelectorAll(".line")].map((line) => line.dataset.minutes));
}

// Show the values at so many minutes from the start; hide them if that is undefined.
function read(plot, minutes) {
  const shown = minutes !== undefined;
  const step = stepOf(plot);
  const at = Math.min(Math.max(Math.round(minutes / step), 1) * step, spanOf(plot));
  const figure = plot.closest("figure");
  const slots = figure.querySelectorAll(".legend b");
  cursors.set(plot, shown ? at : undefined);
  plot.classList.toggle("reading", shown);
  plot.querySelectorAll(".line").forEach((line, index) => {
    const holds = ([end]) => end >= at - 1e-3 && end - line.dataset.minutes < at;
    const value = shown ? pointsOf(line).find(holds)?.[1] : undefined;
    slots[index].textContent = value?.toFixed(plot.dataset.decimals) ?? "";
  });
  figure.querySelector("output").textContent = shown ? `at ${clock(plot, at)}` : "";
  for (const end of shown ? ["x1", "x2"] : []) {
    plot.querySelector(".cursor").setAttribute(end, `${(100 * at) / spanOf(plot)}%`);
  }
}

function clock(plot, minutes) {
  const time = new Date((Number(plot.dataset.start) + 60 * minutes) * 1000);
  try {
    return time.toLocaleTimeString("en-GB", { timeZone: plot.dataset.zone, timeStyle: "short" });
  } catch {
    return `${time.toISOString().slice(11, 16)} UTC`; // older browsers know no fixed offsets
  }
}

function onPlot(type, handle) {
  document.addEventListener(type, (event) => {
    const plot = event.target.closest?.(".plot");
    if (plot) handle(plot, event);
  });
}

function follow(plot, event) {
  const box = plot.getBoundingClientRect();
  read(plot, (spanOf(plot) * (event.clientX - box.left)) / box.width);
}

onPlot("pointermove", follow);
onPlot("pointerdown", follow);
onPlot("pointerout", (plot, event) => event.pointerType === "mouse" && read(plot));
onPlot("focusout", (plot) => read(plot));
onPlot("keydown", (plot, event) => {
  const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (!direction || event.altKey) return;
  event.preventDefault();
  const newest = pointsOf(plot.querySelector(".line")).at(-1)?.[0] ?? 0;
  const stride = direction * stepOf(plot) * (event.shiftKey ? 30 : 1);
  read(plot, cursors.get(plot) === undefined ? newest : cursors.get(plot) + stride);
});

if (document.querySelector("main [data-live]")) {
  const again = () => setTimeout(() => refresh().then(again), REFRESH_MS);
  again();
  document.addEventListener("visibilitychange", refresh);
}

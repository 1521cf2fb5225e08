"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const [menu, slider, button] = ["policy", "time", "play"].map(byId);
const TIE = 1e-9;

// The pixel at `depth` on the way from the root to `vertex`.
function point(vertex, depth) {
  let [x, own, parent] = data.vertices[vertex];
  while (own > 0 && data.vertices[parent][1] >= depth) [x, own, parent] = data.vertices[parent];
  const [topX, top] = data.vertices[parent];
  const along = own > top ? (depth - top) / (own - top) : 0;
  return [12 + 376 * (topX + along * (x - topX)), 20 + (232 * depth) / data.depth];
}

function add(svg, tag, attributes, text = "") {
  const node = document.createElementNS(svg.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  svg.append(node);
}

const outline = Object.entries(data.vertices)
  .map(([vertex, [, depth, parent]]) => `M${point(parent, data.vertices[parent][1])}L${point(vertex, depth)}`)
  .join("");

function defenderAt(legs, time) {
  const leg = legs.find(([end]) => end >= time) ?? legs.at(-1);
  if (!leg) return point(0, 0);
  const [end, depth, heading, edge] = leg;
  return point(edge, depth - heading * Math.max(end - time, 0));
}

function drawSide(figure, title, releases, side, time) {
  const svg = figure.querySelector("svg");
  svg.replaceChildren();
  add(svg, "path", { d: outline, stroke: "var(--grey)", fill: "none" });
  for (const gate of data.gates) {
    const [x, y] = point(gate, data.vertices[gate][1]);
    add(svg, "rect", { x: x - 5, y: y - 5, width: 10, height: 10, fill: "#fff", stroke: "var(--blue)", "stroke-width": 2 });
  }
  const score = { captured: 0, lost: 0 };
  const live = new Map();
  releases.forEach((release, i) => {
    if (release.time > time + TIE) return;
    const caught = side.capture_times[i] !== null;
    const end = caught ? side.capture_times[i] : release.time + release.lifetime;
    const [x, y] = point(release.vertex, release.depth - data.speed * (Math.min(time, end) - release.time));
    if (time < end - TIE) {
      // Intruders at one spot count as one, so that none hides another.
      const spot = [...live.keys()].find(([a, b]) => Math.hypot(a - x, b - y) < 9) ?? [x, y];
      live.set(spot, (live.get(spot) ?? 0) + release.count);
      return;
    }
    score[caught ? "captured" : "lost"] += release.count;
    if (time > end + data.afterglow) return;
    const pen = { fill: "none", "stroke-width": 3, stroke: caught ? "var(--green)" : "var(--vermilion)" };
    if (caught) add(svg, "circle", { cx: x, cy: y, r: 12, ...pen });
    else add(svg, "path", { d: `M${x - 9},${y - 9}l18,18m0,-18l-18,18`, ...pen });
  });
  for (const [[x, y], count] of live) {
    add(svg, "circle", { cx: x, cy: y, r: 6, fill: "var(--orange)", stroke: "var(--ink)" });
    add(svg, "text", { x: x > 360 ? x - 9 : x + 9, y: y + 4, "text-anchor": x > 360 ? "end" : "start" }, count);
  }
  const [x, y] = defenderAt(side.legs, time);
  add(svg, "path", { class: "the-defender", d: `M${x},${y - 11}l10,18h-20z`, fill: "var(--blue)", stroke: "#fff" });
  figure.querySelector("figcaption").textContent = `${title}: captured ${score.captured}, lost ${score.lost}`;
}

function draw() {
  const play = data.plays[menu.selectedIndex];
  const time = Number(slider.value);
  byId("clock").textContent = `time ${time.toFixed(2)}`;
  play.sides.forEach((side, i) => drawSide(byId("sides").children[i], play.titles[i], play.releases, side, time));
}

function choose() {
  const play = data.plays[menu.selectedIndex];
  slider.max = Math.ceil(Math.max(1, ...play.releases.map((release) => release.time + release.lifetime)));
  slider.value = play.releases[0]?.time ?? 0;
  byId("summary").textContent = play.summary;
  draw();
}

let frame = null;
function pause() {
  cancelAnimationFrame(frame);
  frame = null;
  button.textContent = "Play";
}

function run(before) {
  frame = requestAnimationFrame((now) => {
    slider.value = Number(slider.value) + (Math.max(now - before, 0) / 1000) * Math.max(2, slider.max / 20);
    draw();
    if (Number(slider.value) < Number(slider.max)) run(now);
    else pause();
  });
}

button.addEventListener("click", () => {
  if (frame !== null) return pause();
  if (slider.value === slider.max) slider.value = 0;
  button.textContent = "Pause";
  run(performance.now());
});
menu.addEventListener("change", choose);
slider.addEventListener("input", draw);
choose();

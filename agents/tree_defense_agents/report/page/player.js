"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const [menu, slider, button] = ["policy", "time", "play"].map(byId);
const TIE = 1e-9;
const [LETTER, LONGEST_LABEL] = [7.5, 14]; // a letter's width; the letters shown of a leaf's name
const TEAM = data.defenders.length > 1;
const GAP = 21; // between defenders that share a place

// The pixel at `depth` on the way from the root to `vertex`.
function point(vertex, depth) {
  let below = data.vertices[vertex];
  while (below.depth > 0 && data.vertices[below.parent].depth >= depth) below = data.vertices[below.parent];
  const top = data.vertices[below.parent].depth;
  const lengths = below.way.slice(1).map(([x, y], i) => Math.hypot(x - below.way[i][0], y - below.way[i][1]));
  let left = (lengths.reduce((sum, length) => sum + length) * (depth - top)) / (below.depth - top || 1);
  let i = 0;
  while (i < lengths.length - 1 && left > lengths[i]) left -= lengths[i++];
  const [[x, y], [toX, toY], along] = [below.way[i], below.way[i + 1], left / (lengths[i] || 1)];
  return { x: x + along * (toX - x), y: y + along * (toY - y) };
}

const pointOf = (vertex) => point(vertex, data.vertices[vertex].depth);

function add(svg, tag, attributes, text = "") {
  const node = document.createElementNS(svg.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  svg.append(node);
}

const pathOf = (lines) => lines.map((line) => `M${line.join("L")}`).join("");
const waysTo = (vertices) => pathOf(vertices.map((vertex) => data.vertices[vertex].way));

// Names go under their leaves, turned upright if they are long. One that would cover another is left out.
function placeLabels(labels) {
  const upright = !data.site && labels.some(({ name }) => name.length > 3);
  const placed = [];
  for (const { vertex, name } of labels) {
    const text = name.length > LONGEST_LABEL ? `${name.slice(0, LONGEST_LABEL - 1)}…` : name;
    const [width, height] = upright ? [12, LETTER * text.length] : [LETTER * text.length + 2, 12];
    const leaf = pointOf(vertex);
    const x = Math.min(Math.max(leaf.x, width / 2), data.width - width / 2);
    const box = { x, y: leaf.y + (data.site ? 4 : 10), width, height, text, upright };
    const covers = (other) =>
      Math.abs(other.x - x) < (other.width + width) / 2 && box.y < other.y + other.height && other.y < box.y + height;
    if (!placed.some(covers)) placed.push(box);
  }
  return placed;
}

function drawTree(svg, labels) {
  const height = Math.max(data.height, ...labels.map((label) => label.y + label.height + 4));
  svg.setAttribute("viewBox", `0 0 ${data.width} ${height}`);
  svg.replaceChildren();
  add(svg, "path", { class: "inside", d: waysTo(data.inside) });
  if (data.site) add(svg, "path", { class: "streets", d: pathOf(data.site.streets) });
  add(svg, "path", { class: "tree", d: waysTo(Object.keys(data.vertices)) });
  for (const { x, y } of data.site?.entrances.map(pointOf) ?? []) add(svg, "circle", { class: "entrance", cx: x, cy: y, r: 1.5 });
  const r = data.site || data.gates.length > 24 ? 2.5 : 5;
  for (const { x, y } of data.gates.map(pointOf)) {
    add(svg, "rect", { class: "gate", x: x - r, y: y - r, width: 2 * r, height: 2 * r, "stroke-width": 0.4 * r });
  }
  for (const { x, y, text, upright } of labels) {
    const place = upright ? { transform: `translate(${x - 4},${y}) rotate(90)` } : { x, y: y + 11, "text-anchor": "middle" };
    add(svg, "text", { class: "leaf", ...place }, text);
  }
  if (data.site) {
    const { length, text } = data.site.bar;
    add(svg, "path", { class: "bar", d: `M8,${height - 9}v5h${length}v-5` });
    add(svg, "text", { x: 8 + length / 2, y: height - 9, "text-anchor": "middle" }, text);
  }
  const starts = data.defenders.map(({ start }) => start);
  if (starts.some(Boolean)) drawDefenders(svg, starts.map(pointOf), "start");
  add(svg, "g", { class: "moving" });
}

const steps = Array.from({ length: 17 }, (_, i) => 8 - i);
const NEARBY = steps
  .flatMap((i) => steps.map((j) => ({ dx: GAP * i, dy: GAP * j, far: Math.hypot(i, 1.2 * j) })))
  .sort((a, b) => a.far - b.far);

// Each defender stands aside as far as it must to hide none before it.
function drawDefenders(svg, points, kind) {
  const spots = [];
  const free = ({ x, y }) =>
    Math.min(x, y, data.width - x, data.height - y) > GAP / 2 &&
    spots.every((spot) => Math.hypot(spot.x - x, spot.y - y) > 0.8 * GAP);
  points.forEach((at, m) => {
    const spot = NEARBY.map(({ dx, dy }) => ({ x: at.x + dx, y: at.y + dy })).find(free) ?? at;
    add(svg, "path", { d: `M${at.x},${at.y}L${spot.x},${spot.y}`, stroke: data.defenders[m].colour });
    spots.push(spot);
  });
  spots.forEach(({ x, y }, m) => {
    const [fill, ink] = kind === "start" ? ["#fff", data.defenders[m].colour] : [data.defenders[m].colour, "#fff"];
    add(svg, "path", { class: kind, d: `M${x},${y - 13}l11,21h-22z`, fill, stroke: ink });
    if (TEAM) add(svg, "text", { class: `number of-${kind}`, x, y: y + 6, style: `fill: ${ink}` }, m);
  });
}

function defenderAt(legs, start, time) {
  const leg = legs.find(({ end }) => end >= time) ?? legs.at(-1);
  if (!leg) return pointOf(start);
  return point(leg.edge, leg.depth - leg.heading * Math.max(leg.end - time, 0));
}

function drawSide(figure, releases, side, time) {
  const svg = figure.querySelector(".moving");
  svg.replaceChildren();
  const score = { captured: 0, lost: 0 };
  const live = new Map();
  releases.forEach((release, i) => {
    if (release.time > time + TIE) return;
    const caught = side.captureTimes[i] !== null;
    const end = caught ? side.captureTimes[i] : release.time + release.lifetime;
    const { x, y } = point(release.vertex, release.depth - data.speed * (Math.min(time, end) - release.time));
    if (time < end - TIE) {
      // Intruders at one spot count as one, so that none hides another.
      const spot = [...live.keys()].find((other) => Math.hypot(other.x - x, other.y - y) < 9) ?? { x, y };
      live.set(spot, (live.get(spot) ?? 0) + release.count);
      return;
    }
    score[caught ? "captured" : "lost"] += release.count;
    if (time > end + data.afterglow) return;
    const pen = { fill: "none", "stroke-width": 3, stroke: caught ? "var(--green)" : "var(--vermilion)" };
    if (caught) add(svg, "circle", { cx: x, cy: y, r: 12, ...pen });
    else add(svg, "path", { d: `M${x - 9},${y - 9}l18,18m0,-18l-18,18`, ...pen });
  });
  for (const [{ x, y }, count] of live) {
    add(svg, "circle", { cx: x, cy: y, r: 6, fill: "var(--orange)", stroke: "var(--ink)" });
    add(svg, "text", { x: x > 360 ? x - 9 : x + 9, y: y + 4, "text-anchor": x > 360 ? "end" : "start" }, count);
  }
  drawDefenders(svg, side.routes.map((legs, m) => defenderAt(legs, data.defenders[m].start, time)), "the-defender");
  figure.querySelector("figcaption").textContent = `${side.title}: captured ${score.captured}, lost ${score.lost}`;
}

function draw() {
  const play = data.plays[menu.selectedIndex];
  const time = Number(slider.value);
  byId("clock").textContent = `time ${time.toFixed(2)}`;
  play.sides.forEach((side, i) => drawSide(byId("sides").children[i], play.releases, side, time));
}

function choose() {
  const play = data.plays[menu.selectedIndex];
  slider.max = Math.ceil(Math.max(1, ...play.releases.map((release) => release.time + release.lifetime)));
  slider.value = play.releases[0]?.time ?? 0;
  byId("summary").textContent = play.summary;
  const fates = play.sides.flatMap((side) => side.captureTimes);
  byId("key-captured").hidden = fates.every((time) => time === null);
  byId("key-lost").hidden = !fates.includes(null);
  for (const svg of byId("sides").querySelectorAll("svg")) drawTree(svg, placeLabels(play.labels));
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

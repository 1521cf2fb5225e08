"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const [menu, slider, button] = ["policy", "time", "play"].map(byId);
const TIE = 1e-9;
const [WIDTH, TOP, BOTTOM] = [400, 16, 226]; // the tree's place in each picture
const [LETTER, LONGEST_LABEL] = [7.5, 14]; // a letter's width; the letters shown of a leaf's name

// The pixel at `depth` on the way from the root to `vertex`.
function point(vertex, depth) {
  let below = data.vertices[vertex];
  while (below.depth > 0 && data.vertices[below.parent].depth >= depth) below = data.vertices[below.parent];
  const above = data.vertices[below.parent];
  const along = below.depth > above.depth ? (depth - above.depth) / (below.depth - above.depth) : 0;
  const across = above.x + along * (below.x - above.x);
  return { x: 12 + (WIDTH - 24) * across, y: TOP + ((BOTTOM - TOP) * depth) / data.depth };
}

const pointOf = (vertex) => point(vertex, data.vertices[vertex].depth);

function add(svg, tag, attributes, text = "") {
  const node = document.createElementNS(svg.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  svg.append(node);
}

const outline = Object.entries(data.vertices)
  .map(([vertex, { parent }]) => ({ from: pointOf(parent), to: pointOf(vertex) }))
  .map(({ from, to }) => `M${from.x},${from.y}L${to.x},${to.y}`)
  .join("");

// Names go under their leaves, turned upright if they are long. One that would cover another is left out.
function placeLabels(labels) {
  const upright = labels.some(({ name }) => name.length > 3);
  const placed = [];
  for (const { vertex, name } of labels) {
    const text = name.length > LONGEST_LABEL ? `${name.slice(0, LONGEST_LABEL - 1)}…` : name;
    const { x, y } = pointOf(vertex);
    const [width, height] = upright ? [12, LETTER * text.length] : [LETTER * text.length + 2, 12];
    const box = { x, y: y + 10, width, height, text, upright };
    const covers = (other) =>
      Math.abs(other.x - x) < (other.width + width) / 2 && box.y < other.y + other.height && other.y < box.y + height;
    if (!placed.some(covers)) placed.push(box);
  }
  return placed;
}

function drawTree(svg, labels) {
  const height = Math.max(BOTTOM + 14, ...labels.map((label) => label.y + label.height + 4));
  svg.setAttribute("viewBox", `0 0 ${WIDTH} ${height}`);
  svg.replaceChildren();
  add(svg, "path", { d: outline, stroke: "var(--grey)", fill: "none" });
  for (const { x, y } of data.gates.map(pointOf)) {
    add(svg, "rect", { x: x - 5, y: y - 5, width: 10, height: 10, fill: "#fff", stroke: "var(--blue)", "stroke-width": 2 });
  }
  for (const { x, y, text, upright } of labels) {
    const place = upright ? { transform: `translate(${x - 4},${y}) rotate(90)` } : { x, y: y + 11, "text-anchor": "middle" };
    add(svg, "text", { class: "leaf", ...place }, text);
  }
  add(svg, "g", { class: "moving" });
}

function defenderAt(legs, time) {
  const leg = legs.find(({ end }) => end >= time) ?? legs.at(-1);
  if (!leg) return point(0, 0);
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
  const { x, y } = defenderAt(side.legs, time);
  add(svg, "path", { class: "the-defender", d: `M${x},${y - 11}l10,18h-20z`, fill: "var(--blue)", stroke: "#fff" });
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

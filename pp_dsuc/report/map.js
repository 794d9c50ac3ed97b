// Draws the data of grid_map.py on a canvas.
"use strict";
const data = JSON.parse(document.getElementById("map-data").textContent);
const part = (name) => document.getElementById("map-" + name);
const canvas = part("canvas"), context = canvas.getContext("2d"), slider = part("period"), choice = part("colour");
const GREY = "#c3c9d1";
const LOADINGS = [[0, "#a7b0bb", "below 50%"], [50, "#4f7fb0", "50%"], [80, "#e69f00", "80%"], [100.05, "#c1121f", "over 100%"]];
const KINDS = {
  voltage: { factor: 1000, digits: 3, unit: "pu", colours: [[27, 120, 55], [224, 224, 224], [118, 42, 131]] },
  price: { factor: 100, digits: 2, unit: "EUR/MWh", colours: [[253, 231, 37], [33, 145, 140], [68, 1, 84]] },
};
const extent = [0, 1].map((axis) => data.places.reduce((most, place) => Math.max(most, place[axis]), 1e-9));
const view = { zoom: 1, x: extent[0] / 2, y: extent[1] / 2 };
let picked = null, drag = null, timer = null;

// The few most extreme values share the colours of the ends.
function rangeOf(values) {
  const sorted = Float64Array.from(values.filter((value) => value !== null)).sort();
  const cut = Math.floor(sorted.length / 200);
  return [sorted[cut] ?? 0, sorted[sorted.length - 1 - cut] ?? 0];
}

if (data.voltage) {
  const [low, high] = rangeOf(data.voltage.flat()), reach = Math.max(1000 - low, high - 1000, 10);
  [KINDS.voltage.low, KINDS.voltage.high] = [1000 - reach, 1000 + reach];
}
for (const name of Object.keys(KINDS).filter((name) => data[name])) choice.add(new Option(name, name));

const shown = (kind, value) => (value / kind.factor).toFixed(kind.digits);
const valueOf = (name, place) => data[name]?.[slider.value][place] ?? null;
const scale = () => view.zoom * Math.min((canvas.clientWidth - 30) / extent[0], (canvas.clientHeight - 30) / extent[1]);

function screenPlaces() {
  const factor = scale(), [x, y] = [canvas.clientWidth / 2, canvas.clientHeight / 2];
  return data.places.map((place) => [x + (place[0] - view.x) * factor, y - (place[1] - view.y) * factor]);
}

function busColour(bus) {
  const kind = KINDS[choice.value], value = valueOf(choice.value, bus);
  if (value === null) return GREY;
  const share = 2 * Math.min(Math.max((value - kind.low) / (kind.high - kind.low || 1), 0), 1);
  const lower = Math.min(Math.floor(share), 1), [from, to] = kind.colours.slice(lower);
  return `rgb(${from.map((level, k) => level + (to[k] - level) * (share - lower))})`;
}

function drawBranches(places, size) {
  LOADINGS.forEach(([least, colour], rank) => {
    const most = LOADINGS[rank + 1]?.[0] ?? Infinity;
    Object.assign(context, { strokeStyle: colour, lineWidth: size / 4 + rank * 0.9, lineCap: "round" });
    context.beginPath();
    data.ends.forEach(([a, b], branch) => {
      const percent = valueOf("loading", branch) / 10;
      if (percent < least || percent >= most) return;
      context.moveTo(...places[a]);
      context.lineTo(places[b][0] + 0.01, places[b][1]);
    });
    context.stroke();
  });
}

function drawBuses(places, size) {
  Object.assign(context, { strokeStyle: "#39414a", lineWidth: size / 7 });
  places.forEach(([x, y], bus) => {
    context.beginPath();
    if (data.hasUnit[bus]) context.rect(x - size, y - size, 2 * size, 2 * size);
    else context.arc(x, y, size, 0, 2 * Math.PI);
    context.fillStyle = busColour(bus);
    context.fill();
    context.stroke();
  });
}

const failing = () => data.outages?.[slider.value] ?? [];

// A cross on each branch whose outage fails, and rings around what the one that is picked overloads or lets sag.
function drawOutages(places, size, item) {
  Object.assign(context, { strokeStyle: "#c1121f", lineWidth: 2 });
  context.beginPath();
  for (const outage of failing().filter((each) => each.branch >= 0)) {
    const [x, y] = middleOf(outage, places), reach = size + 1;
    for (const way of [1, -1]) {
      context.moveTo(x - reach, y - way * reach);
      context.lineTo(x + reach, y + way * reach);
    }
  }
  context.stroke();
  const outage = item && failing().find((each) => each.branch === item.branch);
  for (const hurt of outage ? [...outage.branches.map((branch) => ({ branch })), ...outage.buses.map((bus) => ({ bus }))] : []) {
    context.beginPath();
    context.arc(...middleOf(hurt, places), size + 4, 0, 2 * Math.PI);
    context.stroke();
  }
}

function middleOf(item, places) {
  const [a, b] = item.bus === undefined ? data.ends[item.branch] : [item.bus, item.bus];
  return [0, 1].map((axis) => (places[a][axis] + places[b][axis]) / 2);
}

function words(item) {
  if (item.bus === undefined) {
    const loading = valueOf("loading", item.branch), [a, b] = data.ends[item.branch];
    const state = loading === null ? "no loading" : `${(loading / 10).toFixed(1)}% loaded`;
    const outage = failing().find((each) => each.branch === item.branch), after = outage ? `. After its outage: ${outage.words}` : "";
    return `${data.branches[item.branch]}, from ${data.buses[a]} to ${data.buses[b]}: ${state}${after}`;
  }
  const values = Object.entries(KINDS).filter(([name]) => valueOf(name, item.bus) !== null);
  const texts = values.map(([name, kind]) => `${shown(kind, valueOf(name, item.bus))} ${kind.unit}`);
  return `${data.buses[item.bus]}: ${texts.join(", ") || "no values"}`;
}

function mostLoaded() {
  const row = data.loading?.[slider.value];
  return row && { branch: row.reduce((best, value, branch) => (value > row[best] ? branch : best), 0) };
}

function draw() {
  const ratio = window.devicePixelRatio || 1, places = screenPlaces(), kind = KINDS[choice.value];
  [canvas.width, canvas.height] = [canvas.clientWidth * ratio, canvas.clientHeight * ratio];
  context.scale(ratio, ratio);
  // Prices differ far more by period than by bus, so each period has its own scale.
  if (data.price) [KINDS.price.low, KINDS.price.high] = rangeOf(data.price[slider.value]);
  const size = Math.min(Math.max((0.14 * scale()) / Math.sqrt(places.length), 1.3), 7);
  drawBranches(places, size);
  drawBuses(places, size);
  const item = picked ?? mostLoaded();
  drawOutages(places, size, item);
  if (item) {
    Object.assign(context, { strokeStyle: "#000", lineWidth: 1.5 });
    context.beginPath();
    context.arc(...middleOf(item, places), size + 7, 0, 2 * Math.PI);
    context.stroke();
  }
  part("detail").textContent = item ? (picked ? "" : "Most loaded: ") + words(item) : "";
  part("label").textContent = `Period ${data.periods[slider.value]}, by ${data.byAc[slider.value] ? "AC" : "DC"} power flow`;
  if (data.outages) part("outages").textContent = `Outages that fail (\u00d7): ${failing().map((each) => each.name).join(", ") || "none"}`;
  part("scale").hidden = !kind;
  if (kind) {
    part("low").textContent = shown(kind, kind.low);
    part("high").textContent = `${shown(kind, kind.high)} ${kind.unit}`;
    part("bar").style.background = `linear-gradient(to right, ${kind.colours.map((colour) => `rgb(${colour})`)})`;
  }
  // A finger scrolls the page until the map is zoomed.
  canvas.style.touchAction = view.zoom > 1 ? "none" : "pan-y";
}

function distanceToBranch([x, y], [ax, ay], [bx, by]) {
  const along = ((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2 || 1);
  const share = Math.min(Math.max(along, 0), 1);
  return Math.hypot(x - ax - share * (bx - ax), y - ay - share * (by - ay));
}

function itemAt(point) {
  const places = screenPlaces();
  let best = null, least = 14;
  const offer = (item, distance) => distance < least && ([best, least] = [item, distance]);
  places.forEach(([x, y], bus) => offer({ bus }, Math.hypot(point[0] - x, point[1] - y) - 5));
  data.ends.forEach(([a, b], branch) => offer({ branch }, distanceToBranch(point, places[a], places[b]) + 2));
  return best;
}

function zoomBy(factor, [x, y] = [canvas.clientWidth / 2, canvas.clientHeight / 2]) {
  const before = scale();
  view.zoom = Math.min(Math.max(view.zoom * factor, 1), 500);
  const shift = 1 / before - 1 / scale();
  view.x = view.zoom > 1 ? view.x + (x - canvas.clientWidth / 2) * shift : extent[0] / 2;
  view.y = view.zoom > 1 ? view.y - (y - canvas.clientHeight / 2) * shift : extent[1] / 2;
  draw();
}

function goTo(item) {
  [view.x, view.y] = middleOf(item, data.places);
  view.zoom = Math.max(view.zoom, Math.sqrt(data.places.length) / 6, 1.2);
  draw();
}

function find(text) {
  const wanted = text.trim().toLowerCase();
  const fits = [(name) => `${name} `.startsWith(`${wanted} `) || name.includes(`"${wanted}"`), (name) => name.includes(wanted)];
  for (const fit of wanted ? fits : []) {
    for (const [key, names] of [["bus", data.buses], ["branch", data.branches]]) {
      const place = names.findIndex((name) => fit(name.toLowerCase()));
      if (place >= 0) return goTo((picked = { [key]: place }));
    }
  }
  if (wanted) part("detail").textContent = `No bus or branch is called ${text}.`;
}

function step(by) {
  slider.value = (Number(slider.value) + by + data.periods.length) % data.periods.length;
  draw();
}

canvas.onpointerdown = (event) => {
  drag = { x: event.clientX, y: event.clientY, from: { ...view }, moved: false };
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointermove = (event) => {
  if (!drag) return;
  const [right, down] = [event.clientX - drag.x, event.clientY - drag.y];
  drag.moved ||= Math.hypot(right, down) > 4;
  if (drag.moved && view.zoom > 1) {
    [view.x, view.y] = [drag.from.x - right / scale(), drag.from.y + down / scale()];
    draw();
  }
};
canvas.onpointerup = (event) => {
  if (drag && !drag.moved) picked = itemAt([event.offsetX, event.offsetY]);
  drag = null;
  draw();
};
canvas.onpointercancel = () => (drag = null);
canvas.ondblclick = (event) => zoomBy(2, [event.offsetX, event.offsetY]);
canvas.onwheel = (event) => {
  if (!event.ctrlKey && view.zoom === 1) return;
  event.preventDefault();
  zoomBy(event.deltaY < 0 ? 1.25 : 0.8, [event.offsetX, event.offsetY]);
};
part("back").onclick = () => step(-1);
part("next").onclick = () => step(1);
part("play").onclick = () => {
  timer = timer ? clearInterval(timer) : setInterval(step, 600, 1);
  part("play").textContent = timer ? "Stop" : "Play";
};
part("in").onclick = () => zoomBy(2);
part("out").onclick = () => zoomBy(0.5);
part("all").onclick = () => zoomBy(0);
part("worst").onclick = () => ((picked = null), mostLoaded() && goTo(mostLoaded()));
part("find").onchange = (event) => find(event.target.value);
slider.oninput = choice.onchange = window.onresize = draw;

for (const [, colour, text] of LOADINGS) {
  const key = part("key").appendChild(document.createElement("span"));
  key.textContent = text;
  key.style.borderColor = colour;
}
choice.parentElement.hidden = choice.length === 0;
slider.max = data.periods.length - 1;
slider.value = data.first;
draw();

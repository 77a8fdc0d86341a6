// The map. Users' text enters it only as text nodes, or in the pop-up that the server has escaped.

const holder = document.getElementById("map");
const [colourBy, finder, found, legend, told] = ["colour", "find", "found", "legend", "told"].map((id) => document.getElementById(id));
const MOST_FOUND = 8;
const COUNTY_NAMES_FROM_ZOOM = 7;

const map = L.map(holder, {
  fadeAnimation: false, attributionControl: false, zoomControl: false, minZoom: 3, maxZoom: 14, zoomSnap: 0.25, preferCanvas: true,
});
// In the top corners the buttons would cover a pop-up on a phone.
L.control.zoom({ position: "bottomright" }).addTo(map);
L.control.scale().addTo(map);
map.createPane("ground").style.zIndex = 350;
map.createPane("names").style.zIndex = 360;
const ground = { renderer: L.canvas({ pane: "ground" }), interactive: false };
const above = L.canvas({ tolerance: L.Browser.mobile ? 12 : 3 });

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

async function load(address) {
  const response = await fetch(address, { redirect: "error" });
  if (!response.ok) throw new Error(`${response.status}`);
  return response;
}
const loadJson = async (address) => (await load(address)).json();

function fail() {
  told.textContent = "Part of the map could not be loaded. Reload the page.";
}

function openPopup(place, content) {
  const width = Math.min(340, holder.clientWidth - 90);
  L.popup({ minWidth: width, maxWidth: width, maxHeight: holder.clientHeight - 110 }).setLatLng(place).setContent(content).openOn(map);
  content.querySelector("a, button").focus({ preventScroll: true });
}

async function showLek(lek) {
  const response = await load("/map/popup?" + new URLSearchParams({ id: lek.id, release: holder.dataset.release }));
  const content = new DOMParser().parseFromString(await response.text(), "text/html").getElementById("popup");
  openPopup(lek.place, document.adoptNode(content));
}

function buttonFor(lek, act) {
  const name = lek.id.includes(lek.name) ? "" : ` ${lek.name}`;
  return element("button", { type: "button", onclick: () => act(lek).catch(fail) }, lek.id + name);
}

function goTo(lek) {
  map.setView(lek.place, lek.exact ? 9 : 8, { animate: false });
  holder.scrollIntoView({ block: "nearest" });
  return showLek(lek);
}

function nameAt(place, name) {
  const icon = L.divIcon({ className: "place-name", html: element("span", {}, name), iconSize: null });
  return L.marker(place, { icon, pane: "names", interactive: false, keyboard: false });
}

// One shape for each exact lek, and one for each grid cell with all its leks.
function shapesOf(leks, cellDegrees) {
  const cells = new Map();
  const shapes = [];
  for (const lek of leks) {
    if (lek.exact) shapes.push({ leks: [lek], layer: L.circleMarker(lek.place, { renderer: above, weight: 0.6, color: "#fff", fillOpacity: 1, radius: 4 }) });
    else if (cells.has(`${lek.place}`)) cells.get(`${lek.place}`).leks.push(lek);
    else {
      const corners = [-0.5, 0.5].map((side) => lek.place.map((degrees) => degrees + side * cellDegrees));
      cells.set(`${lek.place}`, { leks: [lek], layer: L.rectangle(corners, { renderer: above, weight: 0.6, color: "#fff", fillOpacity: 0.75 }) });
    }
  }
  return [...cells.values(), ...shapes];
}

function drawLeks(data) {
  const leks = data.ids.map((id, n) => ({ n, id, name: data.names[n], exact: data.exact[n], place: [data.latitude[n], data.longitude[n]] }));
  const shapes = shapesOf(leks, data.cell_degrees);
  const drawn = L.layerGroup().addTo(map);

  for (const shape of shapes) {
    shape.layer.on("click", () => {
      if (shape.shown.length === 1) return showLek(shape.shown[0]).catch(fail);
      const scheme = data.schemes[colourBy.value];
      const rows = shape.shown.map((lek) => element("li", {}, buttonFor(lek, showLek), ` ${scheme.labels[scheme.of[lek.n]]}`));
      openPopup(shape.leks[0].place, element("div", {}, element("b", {}, `${rows.length} leks in this cell`), element("ul", { className: "found" }, ...rows)));
    });
  }

  function paint() {
    const scheme = data.schemes[colourBy.value];
    const wanted = [...legend.querySelectorAll("input")].map((box) => box.checked);
    const byClass = scheme.labels.map(() => []);
    for (const shape of shapes) {
      shape.shown = shape.leks.filter((lek) => wanted[scheme.of[lek.n]]);
      const tally = scheme.labels.map((_, k) => shape.shown.filter((lek) => scheme.of[lek.n] === k).length);
      const chosen = colourBy.value === "warning" ? tally.findLastIndex(Boolean) : tally.indexOf(Math.max(...tally));
      if (shape.shown.length) byClass[chosen].push(shape);
    }
    drawn.clearLayers();
    byClass.forEach((some, k) => some.forEach((shape) => drawn.addLayer(shape.layer.setStyle({ fillColor: scheme.colours[k] }))));
    const shown = byClass.flat();
    const points = shown.filter((shape) => shape.leks[0].exact).length;
    const inCells = shown.reduce((sum, shape) => sum + shape.shown.length, 0) - points;
    const parts = [points && `${points.toLocaleString("en")} as points`, inCells && `${inCells.toLocaleString("en")} in ${(shown.length - points).toLocaleString("en")} grid cells`];
    told.textContent = `Leks shown: ${parts.filter(Boolean).join(", and ") || "none"}.` + (data.unlocated ? ` Without a position: ${data.unlocated.toLocaleString("en")}.` : "");
  }

  function recolour() {
    const scheme = data.schemes[colourBy.value];
    const boxes = scheme.labels.map((label, k) => {
      const dot = element("span", { className: "dot" });
      dot.style.color = scheme.colours[k];
      const count = element("span", { className: "soft" }, scheme.of.filter((own) => own === k).length.toLocaleString("en"));
      return element("label", { className: "tick" }, element("input", { type: "checkbox", checked: true }), dot, `${label} `, count);
    });
    legend.replaceChildren(legend.firstElementChild, ...boxes);
    paint();
  }

  function search() {
    const words = finder.value.toLowerCase().split(/\s+/).filter(Boolean);
    const hits = words.length ? leks.filter((lek) => words.every((word) => `${lek.id} ${lek.name}`.toLowerCase().includes(word))) : [];
    const rest = hits.length > MOST_FOUND ? `and ${hits.length - MOST_FOUND} more` : words.length && !hits.length ? "No lek on this map fits." : "";
    found.replaceChildren(...hits.slice(0, MOST_FOUND).map((lek) => buttonFor(lek, goTo)), rest);
  }

  if (leks.length) map.fitBounds(L.latLngBounds(leks.map((lek) => lek.place)).pad(0.06), { maxZoom: 8, animate: false });
  else map.setView([43, -111], 5);
  recolour();
  search();
  colourBy.addEventListener("change", recolour);
  legend.addEventListener("change", paint);
  finder.addEventListener("input", search);
  finder.addEventListener("keydown", (event) => event.key === "Enter" && found.querySelector("button")?.click());
  const asked = leks.find((lek) => lek.id === holder.dataset.lek);
  if (asked) return goTo(asked);
}

// Names are put only on what is in view: a thousand labels would make panning slow.
function named(outlines, wanted) {
  const names = L.layerGroup();
  const places = outlines.getLayers().map((one) => [one.getBounds().getCenter(), one.feature.properties.name]);
  function refresh() {
    const view = map.getBounds();
    names.clearLayers();
    if (wanted(map.getZoom())) for (const [place, name] of places) if (view.contains(place)) names.addLayer(nameAt(place, name));
  }
  map.on("moveend", refresh);
  refresh();
  return L.layerGroup([outlines, names]);
}

const OUTLINES = {
  counties: async () => named(L.geoJSON(await loadJson("/static/counties.json"), { ...ground, style: { color: "#c3c8c1", weight: 0.7, fill: false } }), (zoom) => zoom >= COUNTY_NAMES_FROM_ZOOM),
  clusters: async () => {
    const clusters = await loadJson("/map/clusters.json" + holder.dataset.query);
    if (!clusters.features.length) told.append(" No clusters are stored for these leks.");
    return named(L.geoJSON(clusters, { ...ground, style: { color: "#5b3a8c", weight: 1.5, fillOpacity: 0.06 } }), (zoom) => zoom >= 9);
  },
};

async function draw() {
  const [leks, states] = await Promise.all([loadJson("/map/leks.json" + holder.dataset.query), loadJson("/static/states.json")]);
  const opening = drawLeks(leks);
  named(L.geoJSON(states, { ...ground, style: { color: "#59615b", weight: 1.4, fill: false } }), (zoom) => zoom < COUNTY_NAMES_FROM_ZOOM).addTo(map);
  for (const box of document.querySelectorAll("[name=outline]")) {
    let loading;
    async function follow() {
      if (box.checked) loading ??= OUTLINES[box.value]();
      const layer = await loading;
      if (layer) box.checked ? layer.addTo(map) : layer.remove();
    }
    box.addEventListener("change", () => follow().catch(fail));
    await follow();
  }
  await opening;
}

holder.addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  map.closePopup();
  holder.focus();
});
draw().catch(fail);

// Fills the empty Bokeh plot with the view that the switches choose. See livemap.py for the data.
(async () => {
  const data = JSON.parse(document.getElementById("map-data").textContent);
  const unpack = (text, Type) => {
    const raw = atob(text), bytes = new Uint8Array(raw.length);
    for (let at = 0; at < raw.length; at++) bytes[at] = raw.charCodeAt(at);
    return new Type(bytes.buffer);
  };
  const xy = unpack(data.xy, Float32Array);
  const size = unpack(data.size, Uint32Array);
  const main = unpack(data.main, Uint8Array);
  const [left, bottom] = data.origin;
  const chosen = { plan: 0, state: 0, colouring: 0 };

  await Bokeh.embed.embed_item(data.plot, "map");
  const model = (name) => Bokeh.documents[0].get_model_by_name(name);

  // One line for each colour and width, broken between streets by NaN, draws far faster than many.
  function drawRoads(view) {
    const colours = chosen.colouring ? data.colours.catchment : data.colours.time;
    const lines = [0, 1].map(() => colours.map(() => ({ x: [], y: [] })));
    let at = 0;
    unpack(view.streets, Uint8Array).forEach((code, street) => {
      const line = lines[main[street]][chosen.colouring ? code >> 4 : code & 15];
      for (const end = at + 2 * size[street]; at < end; at += 2) {
        line.x.push(left + xy[at]);
        line.y.push(bottom + xy[at + 1]);
      }
      line.x.push(NaN);
      line.y.push(NaN);
    });
    lines.forEach((group, isMain) => group.forEach((line, colour) => {
      model(`roads ${isMain} ${colour} line`).glyph.line_color = colours[colour];
      model(`roads ${isMain} ${colour}`).data = line;
    }));
  }

  function drawStations(stations) {
    const many = stations.x.length > 99;
    for (const status of ["closed", "existing", "new"]) {
      const columns = Object.fromEntries(Object.entries(stations).map(
        ([name, values]) => [name, values.filter((_, at) => stations.status[at] === status)]));
      columns.size = columns.x.map(() => (status === "existing" ? 18 : 21) + (many ? 3 : 0));
      model(status).data = columns;
    }
  }

  function drawPoints(name, packed) {
    const points = Array.from(unpack(packed, Float32Array));
    model(name).data = {
      x: points.filter((_, at) => at % 2 === 0).map((x) => left + x),
      y: points.filter((_, at) => at % 2 === 1).map((y) => bottom + y),
    };
  }

  function drawLoads(stations, loads) {
    const labelled = (values) => values.filter((_, at) => loads[at]);
    model("loads").data = { x: labelled(stations.x), y: labelled(stations.y), text: labelled(loads) };
  }

  function draw() {
    const plan = data.plans[chosen.plan], view = plan.views[chosen.state];
    drawRoads(view);
    drawStations(plan.stations);
    drawLoads(plan.stations, view.loads);
    drawPoints("unserved", view.unserved);
    drawPoints("diverted", view.diverted);
    model("diverted dots").glyph.fill_color = data.colours.diverted[chosen.colouring];
    document.getElementById("legend-time").hidden = Boolean(chosen.colouring);
    document.getElementById("legend-catchment").hidden = !chosen.colouring;
    document.getElementById("map").dataset.drawn = Object.values(chosen).join(" ");
  }

  for (const group of document.querySelectorAll("[data-switch]")) {
    const buttons = group.querySelectorAll("button");
    buttons.forEach((button) => button.addEventListener("click", () => {
      chosen[group.dataset.switch] = Number(button.value);
      buttons.forEach((other) => other.setAttribute("aria-pressed", other === button));
      draw();
    }));
  }
  draw();
})();

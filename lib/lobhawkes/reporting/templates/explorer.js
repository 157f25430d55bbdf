// The explorer: a matrix of norms, and the curves of the cells that are chosen. Its data come from explorer.py.
(() => {
  const SCALE = [[0, "#053061"], [0.25, "#6bacd1"], [0.5, "#f7f7f7"], [0.75, "#e58368"], [1, "#67001f"]];
  const element = id => document.getElementById(id);
  const state = { series: null, model: null, method: null, cell: null, pins: [] };

  const figure = value => (Number.isNaN(value) ? "–" : value.toFixed(Math.abs(value) < 0.01 ? 4 : 3));

  const unpacked = new Map();
  function bytesOf(text) {
    if (!unpacked.has(text)) unpacked.set(text, Uint8Array.from(atob(text), letter => letter.charCodeAt(0)).buffer);
    return unpacked.get(text);
  }

  function fromHalf(bits) {
    const sign = bits >> 15 ? -1 : 1, exponent = (bits >> 10) & 31, fraction = (bits & 1023) / 1024;
    if (exponent === 31) return NaN;
    return sign * (exponent ? (1 + fraction) * 2 ** (exponent - 15) : fraction * 2 ** -14);
  }

  const halves = (text, first, count) => Array.from(new Uint16Array(bytesOf(text), 2 * first, count), fromHalf);
  const modelOf = choice => state.series.models[choice.model];
  const fitOf = choice => modelOf(choice).fits[choice.method];
  const sizeOf = choice => modelOf(choice).components.length;
  const current = () => ({ model: state.model, method: state.method, ...state.cell });

  function estimate(choice, kind) {
    const size = sizeOf(choice), all = new Float32Array(bytesOf(fitOf(choice).matrices[kind]));
    const [value, low, high] = [0, 1, 2].map(layer => all[(layer * size + choice.target) * size + choice.source]);
    return { value, low, high, isUnsure: low <= 0 && high >= 0 };
  }

  function inWords(choice, kind) {
    const components = modelOf(choice).components, { value, low, high } = estimate(choice, kind);
    const named = one => (one.words === one.name ? one.name : `${one.words} (${one.name})`);
    const interval = Number.isNaN(low) ? "" : ` (95% interval ${figure(low)} to ${figure(high)})`;
    return [`From ${named(components[choice.source])}`, `to ${named(components[choice.target])}:`, figure(value) + interval];
  }

  function label(choice) {
    const components = modelOf(choice).components, several = Object.keys(modelOf(choice).fits).length > 1;
    const short = one => `${one.type} ${one.size}`.trim();
    return `${short(components[choice.source])} → ${short(components[choice.target])}${several ? `, ${choice.method}` : ""}`;
  }

  function drawMatrix() {
    const components = modelOf(state).components, places = components.map((_, at) => at), kind = element("kind").value;
    const grid = make => places.map(target => places.map(source => make({ ...current(), target, source })));
    const cells = grid(choice => estimate(choice, kind));
    const sure = cells.flat().filter(cell => !cell.isUnsure && !Number.isNaN(cell.value));
    const limit = sure.reduce((most, cell) => Math.max(most, Math.abs(cell.value)), 0.001);
    // Colour follows the signed square root, so that weak inhibition shows beside strong excitation.
    const shade = cell => Math.sign(cell.value) * Math.sqrt(Math.min(Math.abs(cell.value) / limit, 1));
    const marks = [-1, -0.5, 0, 0.5, 1];
    const colours = {
      type: "heatmap", z: cells.map(row => row.map(cell => (cell.isUnsure || Number.isNaN(cell.value) ? null : shade(cell)))),
      zmin: -1, zmax: 1, colorscale: SCALE, xgap: 1, ygap: 1, hoverinfo: "text", hoverongaps: true,
      text: grid(choice => inWords(choice, kind).map(escaped).join("<br>")),
      colorbar: { thickness: 10, tickvals: marks, ticktext: marks.map(mark => (mark * Math.abs(mark) * limit).toPrecision(2)) },
    };
    const { target, source } = state.cell, end = places.length - 0.5;
    const shapes = [{ type: "rect", x0: source - 0.5, x1: source + 0.5, y0: target - 0.5, y1: target + 0.5, line: { width: 2.5 } }];
    for (const at of places.filter(at => at && components[at].instrument !== components[at - 1].instrument)) {
      shapes.push({ type: "line", x0: at - 0.5, x1: at - 0.5, y0: -0.5, y1: end, line: { width: 1 } });
      shapes.push({ type: "line", y0: at - 0.5, y1: at - 0.5, x0: -0.5, x1: end, line: { width: 1 } });
    }
    const startsType = at => !at || components[at].type !== components[at - 1].type;
    const hasSizes = components.some(one => one.size), font = { size: places.length > 30 ? 8 : 11 };
    const isNarrow = element("matrix").clientWidth < 480, starts = places.filter(startsType);
    for (const at of hasSizes ? starts.slice(1) : []) {
      const line = { width: 2, color: "white" };
      shapes.unshift({ type: "line", x0: at - 0.5, x1: at - 0.5, y0: -0.5, y1: end, line });
      shapes.unshift({ type: "line", y0: at - 0.5, y1: at - 0.5, x0: -0.5, x1: end, line });
    }
    // A type is named once, at its smallest size. Where there is no room, the other sizes are left to the pointer.
    const isCrowded = places.length > (isNarrow ? 16 : 44), marked = isCrowded ? starts : places;
    const tick = at => (startsType(at) ? `<b>${escaped(components[at].type)}</b> ` : "") + (isCrowded ? "" : escaped(components[at].size));
    const axis = (text, range) => ({
      title: { text: hasSizes ? `${text}, by size` : text, standoff: 6 }, range, tickvals: marked, ticktext: marked.map(tick),
      automargin: true, tickfont: font, showgrid: false, zeroline: false, ticks: "", fixedrange: true,
    });
    const layout = {
      margin: { l: 10, r: 10, t: 8, b: 10 }, plot_bgcolor: "#dedede", shapes, hoverlabel: { align: "left" },
      xaxis: { ...axis("source", [-0.5, end]), tickangle: places.length > 6 || isNarrow ? -90 : 0 }, yaxis: axis("target", [end, -0.5]),
    };
    return Plotly.react("matrix", [colours], layout, CONFIG);
  }

  function curveTraces(curves, choice, colour, transform = value => value) {
    const count = curves.lags.length, first = (choice.target * sizeOf(choice) + choice.source) * count;
    const read = text => halves(text, first, count).map((value, at) => (curves.perSecond ? value / curves.lags[at] : value));
    const values = read(curves.values), margins = read(curves.margins), x = curves.lags;
    const side = sign => values.map((value, at) => transform(value + sign * margins[at]));
    const band = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
    return [
      { ...band, y: side(-1) },
      { ...band, y: side(1), fill: "tonexty", fillcolor: colour + "30" },
      { x, y: values.map(transform), customdata: values, mode: "lines", line: { color: colour, width: 2 },
        name: escaped(label(choice)), hovertemplate: "%{customdata:.3g} at %{x:.3s}s" },
    ];
  }

  function plot(id, title, traces, more = {}) {
    const lags = traces.length ? traces[0].x : [1], wide = lags[lags.length - 1] / lags[0] > 1e6;
    const ticks = LAG_TICKS.filter((_, at) => !wide || at % 2 === 0);
    const layout = {
      title: { text: title, font: { size: 12 }, x: 0.02, y: 0.95 }, margin: { l: 48, r: 12, t: 32, b: 30 },
      showlegend: false, font: { size: 10 }, yaxis: { rangemode: "tozero", zerolinecolor: "#555" },
      xaxis: { type: "log", tickangle: 0, tickvals: ticks.map(tick => tick[0]), ticktext: ticks.map(tick => tick[1]) }, ...more,
    };
    Plotly.react(id, traces, layout, CONFIG);
  }

  // An axis that is linear near zero and logarithmic beyond, for what spans many decades and may be negative.
  const squeezed = value => Math.asinh(value * 10);
  function squeezedAxis() {
    const marks = [-1e4, -100, -1, 0, 1, 10, 100, 1e3, 1e4, 1e5];
    return { yaxis: { tickvals: marks.map(squeezed), ticktext: marks.map(mark => mark.toLocaleString("en")), zerolinecolor: "#555" } };
  }

  // No law is below minus the target's rate, where the target would be silent.
  function lawTraces(choice, colour) {
    const least = -modelOf(choice).rates[choice.target];
    return curveTraces(modelOf(choice).laws, choice, colour, value => squeezed(Math.max(value, least)));
  }

  function historyTrace(choice, colour) {
    const model = modelOf(choice), size = sizeOf(choice);
    const y = model.periods.map((_, at) => halves(model.periodNorms, (at * size + choice.target) * size + choice.source, 1)[0]);
    return [{ x: model.periods, y, mode: "lines+markers", line: { color: colour }, name: escaped(label(choice)) }];
  }

  function drawDetail() {
    const chosen = current(), isPinned = state.pins.some(pin => label(pin) === label(chosen) && pin.model === chosen.model);
    const shown = isPinned ? state.pins : [...state.pins, chosen];
    const each = make => shown.flatMap((choice, at) => make(choice, COLOURS[at % COLOURS.length]));
    element("raw").disabled = shown.some(choice => !fitOf(choice).raw);
    const hasHistory = modelOf(state).periods.length > 0;
    element("plots").classList.toggle("three", !hasHistory);
    element("pin").disabled = isPinned;
    element("chosen").textContent = inWords(chosen, element("kind").value).join(" ");
    if (element("raw").checked && !element("raw").disabled) {
      plot("kernel", "Raw kernel, per second", each((one, colour) => curveTraces(fitOf(one).raw, one, colour, squeezed)), squeezedAxis());
    } else {
      plot("kernel", "Kernel per decade of lag: area is norm", each((one, colour) => curveTraces(fitOf(one).smooth, one, colour)));
    }
    plot("cumulative", "Norm up to each lag", each((one, colour) => curveTraces(fitOf(one).cumulative, one, colour)));
    plot("law", "Conditional law, per second", each(lawTraces), squeezedAxis());
    if (hasHistory) plot("history", "Wiener-Hopf norm by month", each(historyTrace), { xaxis: { type: "category", automargin: true } });
    element("pins").replaceChildren(...state.pins.map((pin, at) => {
      const button = Object.assign(document.createElement("button"), { textContent: `${label(pin)} ✕`, title: "Unpin" });
      button.style.borderColor = COLOURS[at % COLOURS.length];
      button.onclick = () => { state.pins.splice(at, 1); drawDetail(); };
      return button;
    }));
  }

  function draw() {
    element("radius").textContent = `Spectral radius ${fitOf(state).radius}`;
    drawDetail();
    return drawMatrix();
  }

  function fill(id, options, wanted) {
    element(id).replaceChildren(...options.map(([value, text]) => new Option(text, value)));
    element(id).parentElement.hidden = options.length < 2;
    element(id).value = options.some(([value]) => value === wanted) ? wanted : options[0][0];
    return element(id).value;
  }

  function strongestCell() {
    const size = sizeOf(state), { components, opensOn } = modelOf(state);
    const isWanted = (target, source) => target !== source
      && (!opensOn || (components[source].instrument === opensOn.source && components[target].instrument === opensOn.target));
    let best = { target: 0, source: 0 }, most = -Infinity;
    for (let target = 0; target < size; target++) {
      for (let source = 0; source < size; source++) {
        const { value, low } = estimate({ ...state, target, source }, "norms"), surely = Number.isNaN(low) ? value : low;
        if (isWanted(target, source) && surely > most) [best, most] = [{ target, source }, surely];
      }
    }
    return best;
  }

  function chooseModel(name) {
    state.model = fill("model", Object.entries(state.series.models).map(([key, model]) => [key, model.title]), name);
    state.method = fill("method", Object.keys(modelOf(state).fits).map(method => [method, method]), state.method);
    state.cell = strongestCell();
    showModel(state.model);
    return draw();
  }

  window.explore = index => {
    state.series = JSON.parse(document.querySelectorAll("script.view")[index].textContent);
    state.pins = [];
    return chooseModel(state.model || state.series.main);
  };
  element("model").onchange = event => chooseModel(event.target.value);
  element("method").onchange = event => { state.method = event.target.value; draw(); };
  element("kind").onchange = draw;
  element("raw").onchange = drawDetail;
  element("pin").onclick = () => { state.pins.push(current()); drawDetail(); };
  window.explore(0).then(matrix => matrix.on("plotly_click", event => {
    state.cell = { target: event.points[0].y, source: event.points[0].x };
    draw();
  }));
})();

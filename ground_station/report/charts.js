// Draws a report's charts with plotly.js. chart_data.py says how they are stored.
// The page holds every sample; a panel is given only those that its pixels can show.
(async () => {
  "use strict";
  const MISSING = -(2 ** 31), BUCKETS = 900, PANEL_PX = 135, MARK_INK = "#566170";
  const report = JSON.parse(document.getElementById("chart-data").textContent);
  const markKinds = [...new Set(report.marks.map((mark) => mark.kind))];
  const views = [];
  let zoomed = null; // the span in seconds, which all panels against time share

  // Plotly reads some HTML, and %{...}, in its labels.
  const plain = (text) => text.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  const wrapped = (text) =>
    (text.slice(0, 300).match(/\S.{0,59}(?=\s|$)|\S{1,60}/g) ?? []).map(plain).join("<br>");

  async function unpack({ power, data }) {
    const text = atob(data), bytes = new Uint8Array(text.length);
    for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
    const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
    const planes = new Uint8Array(await new Response(stream).arrayBuffer());
    const size = planes.length / 4, counts = new Int32Array(size);
    for (let at = 0, sum = 0; at < size; at++) {
      const coded = planes[at] | planes[size + at] << 8 | planes[2 * size + at] << 16
        | planes[3 * size + at] << 24;
      counts[at] = sum = (sum + ((coded >>> 1) ^ -(coded & 1))) | 0;
    }
    const perUnit = Number(`1e${-power}`);
    return { counts, at: (row) => (counts[row] === MISSING ? null : counts[row] / perUnit) };
  }

  function firstRowFrom(time, seconds) {
    let low = 0, high = time.counts.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (time.at(middle) < seconds) low = middle + 1; else high = middle;
    }
    return low;
  }

  // Of each bucket of time: its first, last, least and greatest sample, and a break if it has one.
  function rowsIn(time, { counts }, [from, to]) {
    const edge = (bucket) => firstRowFrom(time, from + (to - from) * bucket / BUCKETS);
    let first = edge(0);
    const rows = first > 0 ? [first - 1] : [], few = edge(BUCKETS) - first <= 4 * BUCKETS;
    for (let bucket = 1; bucket <= BUCKETS; bucket++) {
      const end = edge(bucket);
      let least = first, most = first, broken = first;
      for (let row = first; row < end; row++) {
        if (few) rows.push(row);
        else if (counts[row] === MISSING) broken = row;
        else {
          if (counts[row] < counts[least] || counts[least] === MISSING) least = row;
          if (counts[row] > counts[most]) most = row;
        }
      }
      if (!few && end > first) {
        rows.push(...[...new Set([first, least, most, broken, end - 1])].sort((a, b) => a - b));
      }
      first = end;
    }
    return first < counts.length ? [...rows, first] : rows;
  }

  function curve({ panel, hidden }, trace, span, unitS) {
    const x = report.series[trace.x], values = report.series[trace.values];
    const rows = panel.x_title ? [...x.counts.keys()] : rowsIn(x, values, span);
    const y = rows.map(values.at), lanes = new Map(panel.lanes);
    const value = `%{y:.6~g} ${plain(panel.unit)}`;
    return {
      x: rows.map((row) => (x.at(row) === null ? null : x.at(row) / unitS)),
      y,
      name: plain(trace.label || lanes.get(y[0]) || panel.title),
      meta: trace.label,
      showlegend: panel.legend && !lanes.size && trace.label !== "",
      visible: hidden.has(trace.label) ? "legendonly" : true,
      mode: trace.line === "dots" ? "markers" : "lines",
      marker: { color: trace.ink, size: 4 * trace.width },
      line: {
        color: trace.ink, width: 1.3 * trace.width, dash: trace.dashed ? "6px,4px" : "solid",
        shape: trace.line === "steps" ? "hv" : "linear",
      },
      hovertemplate: panel.x_title ? `%{x:.6~g}, ${value}` : value,
      ...(lanes.size && { hovertemplate: undefined, hoverinfo: "x" }),
    };
  }

  // Upright lines, each with a head that tells the event under the pointer.
  function markCurves({ place, hidden }, [from, to], unitS) {
    return markKinds.flatMap((kind, number) => {
      const buckets = new Map();
      for (const mark of report.marks) {
        if (mark.kind !== kind || mark.time_s < from || mark.time_s > to) continue;
        const bucket = Math.round((mark.time_s - from) / (to - from) * BUCKETS / 3);
        if (!buckets.has(bucket)) buckets.set(bucket, []);
        buckets.get(bucket).push(mark);
      }
      const groups = [...buckets.values()], x = groups.map((marks) => marks[0].time_s / unitS);
      const told = (marks) => marks.slice(0, 3).map((mark) => wrapped(mark.text))
        .concat(marks.length > 3 ? [`and ${marks.length - 3} more`] : []).join("<br>");
      const dashes = report.style.dashes[number % report.style.dashes.length];
      const shared = {
        name: plain(kind), meta: kind, yaxis: "y2", visible: hidden.has(kind) ? "legendonly" : true,
      };
      return groups.length ? [{
        ...shared, x: x.flatMap((at) => [at, at, null]), y: x.flatMap(() => [0, 1, null]),
        mode: "lines", hoverinfo: "skip", showlegend: place === 0,
        line: { color: MARK_INK, width: 1.3, dash: dashes.map((d) => `${1.5 * d}px`).join(",") },
      }, {
        ...shared, x, y: x.map(() => 1), text: groups.map(told), hovertemplate: "%{text}",
        mode: "markers", showlegend: false, cliponaxis: false,
        marker: { color: MARK_INK, symbol: "triangle-down", size: 9 },
      }] : [];
    });
  }

  function draw(view) {
    const { chart, panel, place, element } = view, timed = !panel.x_title;
    const span = zoomed ?? panel.span_s ?? chart.span_s;
    const [, unit, seconds] = report.style.time_units.findLast(([least]) => span[1] - span[0] >= least);
    const unitS = view.unitS = timed ? seconds : 1;
    const curves = panel.traces.map((trace) => curve(view, trace, span, unitS));
    if (panel.limit !== null) {
      // Zoomed in, a limit that is far from the curves would flatten them.
      const values = curves.flatMap((each) => each.y).filter((value) => value !== null);
      const least = values.reduce((a, b) => Math.min(a, b), Infinity);
      const most = values.reduce((a, b) => Math.max(a, b), -Infinity);
      const far = Math.max(least - panel.limit, panel.limit - most) > most - least;
      const level = timed && zoomed && far ? null : panel.limit;
      curves.push({
        x: [0, 1], y: [level, level], xaxis: "x2", mode: "lines", hoverinfo: "skip",
        name: plain(panel.limit_label), meta: panel.limit_label, showlegend: panel.legend,
        visible: view.hidden.has(panel.limit_label) ? "legendonly" : true,
        line: { color: report.style.limit, width: 1.5, dash: "dot" },
      });
    }
    if (timed) curves.push(...markCurves(view, span, unitS));
    const legend = curves.some((each) => each.showlegend);
    const labelled = !timed || place >= chart.panels.length - chart.columns;
    const margin = { l: 100, r: 16, t: legend ? 32 : 10, b: labelled ? 44 : 8 };
    const axis = { gridcolor: "#e3e7eb", zeroline: false, linecolor: "#566170", ticks: "outside" };
    const frame = { range: [0, 1], fixedrange: true, visible: false };
    const logTicks = { type: "log", tickformat: "~g", minorloglabels: "complete", nticks: 5 };
    const range = view.yRange ?? (timed && zoomed ? null : panel.value_range);
    return Plotly.react(element, curves, {
      height: PANEL_PX * panel.height + margin.t + margin.b,
      margin,
      font: { family: "system-ui, sans-serif", size: 13, color: "#1d2530" },
      showlegend: legend,
      legend: { orientation: "h", x: 0, y: 1.03, yanchor: "bottom", itemdoubleclick: false },
      hovermode: timed ? "x unified" : "closest",
      hoverlabel: { namelength: -1 },
      xaxis: {
        ...axis, showticklabels: labelled, exponentformat: "none", spikethickness: 1,
        title: { text: labelled ? plain(panel.x_title || `Time (${unit})`) : "", font: { size: 13 } },
        ...(timed && { range: span.map((time) => time / unitS), hoverformat: ".3~f" }),
        ...(timed && { unifiedhovertitle: { text: `%{x:.3~f} ${unit}` } }),
        ...(!timed && view.xRange && { range: [...view.xRange] }),
        ...(panel.x_log && logTicks),
      },
      yaxis: {
        ...axis, exponentformat: "e", minexponent: 5,
        ...(range && { range: [...range] }),
        ...(panel.scale === "from zero" && !zoomed && { rangemode: "tozero" }),
        ...(panel.scale === "log" && logTicks),
        ...(panel.lanes.length && {
          tickvals: panel.lanes.map(([at]) => at), fixedrange: true,
          ticktext: panel.lanes.map(([, name]) => plain(name)), range: panel.value_range,
        }),
      },
      annotations: [{ // as the axis's own title, it would not line up with those of other panels
        text: panel.title_lines.map(plain).join("<br>"), textangle: -90, showarrow: false,
        xref: "paper", x: 0, xanchor: "center", xshift: -72, yref: "paper", y: 0.5,
      }],
      xaxis2: { ...frame, overlaying: "x" },
      yaxis2: { ...frame, overlaying: "y" },
    }, {
      responsive: true, displaylogo: false, doubleClick: false, showTips: false,
      modeBarButtons: [["zoom2d", "pan2d", "zoomOut2d", {
        name: "whole", title: "Show all", icon: Plotly.Icons.home, click: showAll,
      }]],
    });
  }

  function showAll() {
    zoomed = null;
    for (const view of views) view.xRange = view.yRange = null;
    views.forEach(draw);
  }

  function moved(view, change) {
    const changed = (axis) => Object.keys(change).some((key) => key.startsWith(`${axis}.range`));
    const { xaxis, yaxis } = view.element.layout;
    if (changed("yaxis")) view.yRange = [...yaxis.range];
    if (!changed("xaxis")) return;
    if (view.panel.x_title) view.xRange = [...xaxis.range];
    else {
      zoomed = xaxis.range.map((time) => time * view.unitS);
      views.filter((each) => !each.panel.x_title).forEach(draw);
    }
  }

  function toggled(view, { data, curveNumber }) {
    const label = data[curveNumber].meta;
    if (!view.hidden.delete(label)) view.hidden.add(label);
    views.filter((each) => each.chart === view.chart).forEach(draw);
    return false;
  }

  const figures = document.querySelectorAll(".chart");
  for (const [number, chart] of report.charts.entries()) {
    const hidden = new Set();
    for (const [place, panel] of chart.panels.entries()) {
      for (const key of panel.traces.flatMap((trace) => [trace.x, trace.values])) {
        if (report.series[key].data) report.series[key] = await unpack(report.series[key]);
      }
      const view = { chart, panel, place, hidden, element: figures[number].children[place] };
      await draw(view);
      views.push(view);
      view.element.on("plotly_relayout", (change) => moved(view, change));
      view.element.on("plotly_doubleclick", showAll);
      view.element.on("plotly_legendclick", (click) => toggled(view, click));
    }
  }
  document.body.dataset.drawn = "all";
})();

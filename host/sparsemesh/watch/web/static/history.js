// The chart of one node's quantity, and its scores.
// Plotly reads markup in its labels, so it is given numbers and this page's own words, and never a name or a unit.
"use strict";

const COLOURS = {
  reading: "#1b1f23", forecast: "#0072b2", band: "rgba(0, 114, 178, 0.2)", flag: "#d55e00", rule: "#e6e9ec", now: "#78828c",
};
const SEE_THROUGH = "99";  // the alpha of a dense line, so that it does not hide the other
const FEW_POINTS = 40;  // of which each gets a dot
const chosen = {chart: null, quantity: null, horizon: null, range: "day"};
const asked = {path: null, at: 0, chart: null};

// Plotly knows no time zones, so it is given the time on this device's clock.
const clock = ms => new Date(ms - 60000 * new Date(ms).getTimezoneOffset()).toISOString().slice(0, -1);
const times = (chart, line) => line.seconds.map(seconds => clock(chart.first_ms + 1000 * seconds));

function lineTrace(chart, line, name, color) {
  const isAlone = i => (line.value[i - 1] ?? null) === null && (line.value[i + 1] ?? null) === null;
  const isFew = line.value.length <= FEW_POINTS;
  const size = line.value.map((_, i) => isFew || isAlone(i) ? 5 : 0);
  return {
    name, x: times(chart, line), y: line.value, mode: size.some(Boolean) ? "lines+markers" : "lines",
    cliponaxis: false,
    line: chart.is_thinned ? {color: color + SEE_THROUGH, width: 0.8} : {color, width: 1.5},
    marker: {color, size, opacity: 1, line: {width: 0}},
  };
}

// One closed outline for each stretch, since a fill between two lines would bridge their gaps.
function bandTrace(chart, line) {
  const at = times(chart, line), x = [], y = [];
  let stretch = [];
  for (let i = 0; i <= line.lower.length; i++) {
    if (Number.isFinite(line.lower[i]) && Number.isFinite(line.upper[i])) stretch.push(i);
    else if (stretch.length) {
      const back = [...stretch].reverse();
      x.push(...stretch.map(j => at[j]), ...back.map(j => at[j]), null);
      y.push(...stretch.map(j => line.upper[j]), ...back.map(j => line.lower[j]), null);
      stretch = [];
    }
  }
  return {name: "90% interval", x, y, mode: "none", fill: "toself", fillcolor: COLOURS.band, hoverinfo: "skip"};
}

function traces(chart, horizon) {
  const flagged = {
    name: "Flagged", x: times(chart, chart.flagged), y: chart.flagged.value, text: chart.flagged.flags,
    mode: "markers", cliponaxis: false, marker: {color: COLOURS.flag, symbol: "x", size: 8},
  };
  const forecast = horizon ? [bandTrace(chart, horizon.line), lineTrace(chart, horizon.line, "Forecast", COLOURS.forecast)] : [];
  return [...forecast, lineTrace(chart, chart.readings, "Reading", COLOURS.reading), flagged].filter(each => each.x.length);
}

function layout(chart, horizon) {
  const axis = {gridcolor: COLOURS.rule, zeroline: false, automargin: true};
  const upright = (ms, line) => ({type: "line", x0: clock(ms), x1: clock(ms), yref: "paper", y0: 0, y1: 1, line});
  // Unseen lines stretch the axis over the range, because setting its `range` would undo the reader's zoom.
  const ends = [chart.first_ms, horizon?.until_ms ?? chart.last_ms].map(ms => upright(ms, {color: "rgba(0, 0, 0, 0)"}));
  return {
    uirevision: `${asked.path} ${horizon?.id}`,  // keeps a zoom through updates
    margin: {l: 36, r: 10, t: 30, b: 40},
    font: {family: "system-ui, sans-serif", size: 12},
    showlegend: true,
    legend: {orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "reversed", itemwidth: 30, font: {size: 11}},
    hovermode: "x unified",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",  // a finger scrolls the page
    xaxis: {...axis, type: "date"},
    yaxis: {...axis, exponentformat: "none"},
    shapes: [...ends, upright(chart.last_ms, {color: COLOURS.now, width: 1, dash: "dot"})],
  };
}

function caption(chart, horizon) {
  return [
    chart.unit && `Values are in ${chart.unit}.`,
    horizon && (horizon.is_span
      ? "Each forecast is drawn at the end of the span that it covers."
      : "Each forecast is drawn at the time that it is for."),
    horizon?.until_ms > chart.last_ms && "The history ends at the dotted line.",
    chart.is_thinned && "The lines are thinned to their highest and lowest points.",
  ].filter(Boolean).join(" ");
}

function scoreCard({name, is_span, verdict, latest}) {
  const rows = latest ? [[`Latest, ${is_span ? "until" : "for"} ${shortTime(latest.time_ms)}`, latest.value]] : [];
  if (latest?.interval) rows.push(["Its 90% interval", latest.interval]);
  return html("div", {class: `card ${verdict.level}`},
    html("span", {class: "name"}, name), html("p", {}, verdict.text), ...[...verdict.facts, ...rows].map(pair));
}

function menu(id, options, value) {
  fill(id, options, () => options.map(([value, text]) => html("option", {value}, text)));
  if ($(id).value !== String(value)) $(id).value = value;
}

function drawChart() {
  const chart = asked.chart;
  const horizon = chart.horizons.find(each => each.name === chosen.horizon) ?? chart.horizons[0];
  const data = traces(chart, horizon);
  const last = chart.latest_ms === null ? "" : ` The latest is from ${fullTime(chart.latest_ms)}.`;
  menu("horizon", chart.horizons.map(each => [each.name, each.name]), horizon?.name);
  $("horizon-label").hidden = $("scores-section").hidden = !horizon;
  $("figure").hidden = !data.length;
  say("chart-note", chart.readings.value.length ? "" : `There are no readings in this range.${last}`);
  say("caption", caption(chart, horizon));
  const cards = chart.horizons.map(({name, is_span, verdict, latest}) => ({name, is_span, verdict, latest}));
  fill("scores", cards, () => cards.map(scoreCard));
  const options = {displayModeBar: false, responsive: true, showTips: false, doubleClick: "autosize"};
  return Plotly.react("chart", data, layout(chart, horizon), options);
}

async function loadChart(refreshMs) {
  const path = `chart/${chosen.chart}/${chosen.range}`;
  if (path === asked.path && Date.now() - asked.at < refreshMs) return;
  Object.assign(asked, {path, at: Infinity});  // nothing asks again until this one is answered
  try {
    const [chart] = await Promise.all([ask(path), loaded]);
    if (path !== asked.path) return;
    Object.assign(asked, {chart, at: Date.now()});
    await drawChart();
    $("chart").dataset.shows = path;
  } catch (error) {
    if (path !== asked.path) return;
    asked.at = 0;
    say("chart-note", error.message);
    if ($("chart").dataset.shows === path) return;
    $("figure").hidden = $("scores-section").hidden = $("horizon-label").hidden = true;  // they are another chart's
    delete $("chart").dataset.shows;
  }
}

// Keeps the quantity, if this node has it.
function chooseNode(node) {
  [chosen.chart] = node.charts.find(([, name]) => name === chosen.quantity) ?? node.charts[0];
}

function showHistory(overview) {
  const nodes = overview.nodes.filter(node => node.charts.length);
  $("controls").hidden = !nodes.length;
  if (!nodes.length) {
    $("figure").hidden = $("scores-section").hidden = true;
    return say("chart-note", overview.no_history);
  }
  let node = nodes.find(each => each.charts.some(([number]) => number === chosen.chart));
  if (!node) chooseNode(node = nodes[0]);
  chosen.quantity = node.charts.find(([number]) => number === chosen.chart)[1];
  const change = changes => { Object.assign(chosen, changes); showHistory(overview); };
  menu("node", nodes.map((each, place) => [place, each.name]), nodes.indexOf(node));
  menu("quantity", node.charts, chosen.chart);
  $("node").onchange = () => { chooseNode(nodes[$("node").value]); change({}); };
  $("quantity").onchange = () => change({chart: Number($("quantity").value)});
  $("horizon").onchange = () => { chosen.horizon = $("horizon").value; drawChart(); };
  fill("ranges", overview.ranges, () => Object.keys(overview.ranges).map(range => html("button", {value: range}, range)));
  for (const button of $("ranges").children) {
    button.setAttribute("aria-pressed", button.value === chosen.range);
    button.onclick = () => change({range: button.value});
  }
  loadChart(overview.ranges[chosen.range]);
}

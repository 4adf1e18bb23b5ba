// The overview, and keeping it up to date.
"use strict";

const UPDATE_MS = 2000;
let swarm = null;  // the latest overview

function goTo(node) {
  if (!node.charts.length) return;
  chooseNode(node);
  showHistory(swarm);
  $("history-section").scrollIntoView();
}

function nodeName(node) {
  if (!node.charts.length) return html("span", {class: "name"}, node.name);
  return html("button", {class: "name", onclick: () => goTo(node)}, node.name);
}

function attentionItem({level, text, nodes}) {
  const entries = nodes.map(([place, detail]) =>
    html("li", {}, nodeName(swarm.nodes[place]), " ", detail && html("bdi", {}, `(${detail})`)));
  return html("div", {class: `item ${level}`}, text, entries.length && html("ul", {}, ...entries));
}

function nodeCard(node) {
  const tags = node.is_gateway ? [["gateway", "note"], ...node.tags] : node.tags;
  return html("div", {class: `card ${node.level}`},
    nodeName(node),
    html("div", {}, ...tags.map(tag)),
    ...node.readings.map(pair),
    node.facts.length && html("p", {class: "small"}, node.facts.join(" · ")),
    node.time_ms && html("p", {class: "small"}, `Heard ${shortTime(node.time_ms)}`));
}

function placeCard(place) {
  return html("div", {class: place.is_estimate ? "card note estimate" : "card good"},
    html("span", {class: "name"}, place.name),
    html("p", {class: "value"}, place.value),
    tag(place.is_estimate ? ["estimate", "note"] : ["reading", "good"]),
    place.interval && html("p", {class: "small"}, `90% interval: ${place.interval}`));
}

function show() {
  const {title, attention, nodes, field, as_of_ms} = swarm;
  const isUrgent = attention.some(item => item.level === "bad");
  document.title = isUrgent ? `(!) ${title}` : title;
  say("title", title);
  say("as-of", [
    kept("overview") ? "This file does not update." : "This page updates by itself.",
    as_of_ms && `It shows the swarm as of ${fullTime(as_of_ms)}.`,
  ].filter(Boolean).join(" "));
  fill("attention", [attention, nodes.map(node => [node.name, node.charts])], () => attention.map(attentionItem));
  $("field-section").hidden = !field.length;
  fill("field", field, () => field.map(placeCard));
  $("nodes-section").hidden = !nodes.length;
  fill("nodes", nodes, () => nodes.map(nodeCard));
  showMap(swarm);
  showHistory(swarm);
}

async function update() {
  try {
    swarm = await ask("overview");
    show();
    say("fault", "");
  } catch (error) {
    say("fault", swarm ? `${error.message} What you see below is out of date.` : error.message);
  }
  if (!kept("overview")) setTimeout(update, UPDATE_MS);
}

addEventListener("resize", () => swarm && showMap(swarm));
update();

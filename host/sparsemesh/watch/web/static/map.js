// The map of links and routes.
"use strict";

const MAP = {marginX: 24, marginY: 28, tallest: 520, pixelsPerNode: 130, dot: 6, arrow: 6};
const LABEL = {letters: 14, height: 13, above: -11, below: 19};
const URGENCY = ["bad", "warn", "note", "good"];
const WEAK_LINK = 0.5;
const CLEAR_LINKS = 60;  // with more links than this, each is fainter

function mapPixels(places, width) {
  const [wide, tall] = [0, 1].map(axis => Math.max(...places.map(place => place[axis])));
  const scale = Math.min(
    Math.max(width - 2 * MAP.marginX, 1) / wide, MAP.tallest / tall, MAP.pixelsPerNode * places.length);
  const left = (width - wide * scale) / 2;
  const points = places.map(([x, y]) => [left + x * scale, MAP.marginY + (tall - y) * scale]);
  return {points, height: tall * scale + 2 * MAP.marginY};
}

function linkLine([x1, y1], [x2, y2], ratio, opacity, title) {
  const kind = ratio < WEAK_LINK ? "link weak" : "link";
  return svg("line", {x1, y1, x2, y2, opacity, class: kind}, svg("title", {}, title));
}

function routeArrow([x1, y1], [x2, y2]) {
  const angle = Math.atan2(y2 - y1, x2 - x1), [x, y] = [0.4 * x1 + 0.6 * x2, 0.4 * y1 + 0.6 * y2];
  const barb = turn => `${x - MAP.arrow * Math.cos(angle + turn)},${y - MAP.arrow * Math.sin(angle + turn)}`;
  return svg("path", {class: "route", d: `M${x1},${y1} L${x2},${y2} M${barb(0.5)} L${x},${y} L${barb(-0.5)}`});
}

function nodeDot([x, y], node) {
  const half = MAP.dot + (node.is_gateway ? 2 : 0);
  const shape = {x: x - half, y: y - half, width: 2 * half, height: 2 * half, rx: node.is_gateway ? 0 : half};
  const title = [node.name, ...node.tags.map(([text]) => text)].join(", ");
  return svg("rect", {...shape, class: `dot ${node.level}`, onclick: () => goTo(node)}, svg("title", {}, title));
}

// A label that would cover another is left out.
// The gateway and the nodes that need attention get theirs first, and may have it below them.
function nodeLabels(points, nodes, width) {
  const ruler = document.createElement("canvas").getContext("2d"), taken = [];
  ruler.font = "12px system-ui, sans-serif";
  const rank = place => nodes[place].is_gateway ? -1 : URGENCY.indexOf(nodes[place].level);
  return [...points.keys()].sort((a, b) => rank(a) - rank(b)).flatMap(place => {
    const letters = [...nodes[place].name];
    const text = letters.length > LABEL.letters ? letters.slice(0, LABEL.letters - 1).join("") + "…" : letters.join("");
    const half = ruler.measureText(text).width / 2 + 2;
    const x = Math.min(Math.max(points[place][0], half), width - half);
    const covers = (other, y) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < LABEL.height;
    const sides = rank(place) < URGENCY.indexOf("note") ? [LABEL.above, LABEL.below] : [LABEL.above];
    const y = sides.map(side => points[place][1] + side).find(y => !taken.some(other => covers(other, y)));
    if (y === undefined) return [];
    taken.push({x, y, half});
    return [svg("text", {x, y, "text-anchor": "middle"}, text)];
  });
}

function showMap({map, nodes}) {
  $("map-section").hidden = !map;
  if (!map) return;
  const width = $("map-section").clientWidth, {points, height} = mapPixels(map.places, width);
  const opacity = Math.min(1, Math.sqrt(CLEAR_LINKS / map.links.length));
  const title = (a, b, ratio) => `${nodes[a].name} and ${nodes[b].name}: ${Math.round(100 * ratio)}% of packets arrive`;
  $("map").setAttribute("height", height);
  say("map-scale", map.is_to_scale ? "The nodes are at their positions." : "The layout follows the links, not positions.");
  fill("map", [map, width, nodes.map(node => [node.name, node.tags, node.is_gateway, node.charts])], () => [
    ...map.links.map(([a, b, ratio]) => linkLine(points[a], points[b], ratio, opacity, title(a, b, ratio))),
    ...map.routes.map(([node, next]) => routeArrow(points[node], points[next])),
    ...points.map((point, place) => nodeDot(point, nodes[place])),
    ...nodeLabels(points, nodes, width),
  ]);
}

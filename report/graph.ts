import { Graph, graphlib, layout, type Point } from '@dagrejs/dagre';
import { type Html, html } from './html.ts';

export interface Box {
  /** Unique, and shown on hovering. */
  name: string;
  label: string;
  lines: string[];
  /** Its class in the style sheet. */
  kind: string;
  inputs: readonly string[];
}

/** Labels are set in a monospace font, so their width is known without a browser. */
const LABEL_LETTER = 7.3;
const LINE_LETTER = 6.3;
const PADDING = 11;
const GAP_BETWEEN_GROUPS = 32;

/** A wider graph would have to shrink until nobody could read it. */
const WIDEST = 1700;

/** Boxes from left to right, each after its inputs. Undefined if they cannot fit a page. */
export function drawGraph(boxes: Box[]): Html | undefined {
  let [width, height] = [0, -GAP_BETWEEN_GROUPS];
  // Each connected group is laid out by itself, or unrelated pipelines would be drawn between each other.
  const connected: string[][] = graphlib.alg.components(graphOf(boxes));
  const widestFirst = connected
    .map((keys) => drawGroup(boxes.filter((_, index) => keys.includes(String(index)))))
    .sort((a, b) => b.width - a.width);
  const groups = widestFirst.map((drawn) => {
    const top = height + GAP_BETWEEN_GROUPS;
    [width, height] = [Math.max(width, drawn.width), top + drawn.height];
    return html`<g transform="translate(0 ${top})">${drawn.markup}</g>`;
  });
  return width > WIDEST
    ? undefined
    : html`<svg viewBox="0 0 ${width} ${height}" style="max-width:${width}px">${groups}</svg>`;
}

/**
 * Nodes are keyed by their index, because the graph keeps them in plain objects, where a name could be `constructor`.
 */
function graphOf(boxes: Box[]): Graph {
  const graph = new Graph();
  const key = (name: string) => String(boxes.findIndex((box) => box.name === name));
  for (const box of boxes) graph.setNode(key(box.name), box);
  for (const { name, inputs } of boxes) for (const input of inputs) graph.setEdge(key(input), key(name), {});
  return graph;
}

function drawGroup(boxes: Box[]): { markup: Html; width: number; height: number } {
  const nodes = boxes.map((box) => {
    const text = Math.max(box.label.length * LABEL_LETTER, ...box.lines.map((line) => line.length * LINE_LETTER));
    return { ...box, width: Math.ceil(text) + 2 * PADDING, height: 28 + 15 * box.lines.length, x: 0, y: 0 };
  });
  const graph = graphOf(nodes).setGraph({
    rankdir: 'LR',
    nodesep: 12,
    edgesep: 10,
    ranksep: 44,
    marginx: 2,
    marginy: 2,
  });
  layout(graph);

  // A column is as wide as its widest box. Lines then bend only between columns, and never pass behind a box.
  const columnWidth = (x: number) => Math.max(0, ...nodes.filter((node) => node.x === x).map(({ width }) => width));
  const sides = ({ x, y }: Point) => [-1, 1].map((side) => ({ x: x + (side * columnWidth(x)) / 2, y }));
  const edges = graph.edges().map((edge: { v: string; w: string }) => {
    const passed = (graph.edge(edge).points as Point[]).slice(1, -1).filter(({ x }) => columnWidth(x) > 0);
    const points = [graph.node(edge.v), ...passed, graph.node(edge.w)].flatMap(sides).slice(1, -1);
    return html`<path d="${curve(points)}"/>`;
  });
  const drawn = nodes.map(
    ({ name, label, lines, kind, x, y, height }) => html`
      <g class="node ${kind}" transform="translate(${x - columnWidth(x) / 2} ${y - height / 2})">
        <title>${name}</title>
        <rect width="${columnWidth(x)}" height="${height}" rx="${lines.length > 0 ? 6 : 14}"/>
        <text class="name" x="${PADDING}" y="18">${label}</text>
        ${lines.map((line, index) => html`<text x="${PADDING}" y="${34 + 15 * index}">${line}</text>`)}
      </g>`,
  );
  const { width = 0, height = 0 } = graph.graph();
  return { markup: html`<g class="edges">${edges}</g>${drawn}`, width, height };
}

/** A line that is level at each of its points. */
function curve(points: Point[]): string {
  const segments = points.map(({ x, y }, index) => {
    const before = points[index - 1];
    return before ? `C${(before.x + x) / 2} ${before.y} ${(before.x + x) / 2} ${y} ${x} ${y}` : `M${x} ${y}`;
  });
  return segments.join('');
}

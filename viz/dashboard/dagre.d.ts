// The server hands the browser this package's own bundle as /dagre.js. These are the parts that we use.
export interface Point {
  x: number;
  y: number;
}

interface Size {
  width: number;
  height: number;
}

export class Graph {
  setGraph(options: { rankdir: string; nodesep: number; ranksep: number; edgesep: number }): this;
  setNode(id: string, size: Size): this;
  setEdge(from: string, to: string, label: Partial<Size> & { labelpos?: string }): this;
  graph(): Size;
  /** The centre, after `layout`. */
  node(id: string): Point & Size;
  edge(from: string, to: string): Point & { points: Point[] };
}

export function layout(graph: Graph): void;

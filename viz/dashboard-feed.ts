/** Keeps one dashboard up to date, and takes its commands. */
import type { WebSocket } from 'ws';
import { type RunCommand, takeCommands } from './command-desk.ts';
import type { Details, ServiceView, ToDashboard } from './model.ts';
import { everyBeat, isStalled } from './viewer.ts';

/** A host, as far as a dashboard may know it. */
export interface Watched {
  now(): number;
  loadError(): string | undefined;
  /** Parents first. */
  paths(): Iterable<string>;
  view(path: string): ServiceView | undefined;
  details(path: string): Details | undefined;
  /** Returns a function that ends the subscription. */
  onChange(listener: (path: string) => void): () => void;
}

export class DashboardFeed {
  private readonly changed: Set<string>;
  private readonly known = new Set<string>();
  private selected?: string;
  private loadError?: string;

  constructor(
    private readonly socket: WebSocket,
    private readonly host: Watched,
    /** Missing when the dashboard may only look. */
    run?: RunCommand,
  ) {
    this.changed = new Set(host.paths());
    socket.once(
      'close',
      host.onChange((path) => this.changed.add(path)),
    );
    takeCommands(socket, run, (path) => this.select(path));
    everyBeat(socket, () => this.catchUp());
  }

  catchUp(): void {
    const { host, changed, known, selected } = this;
    if (isStalled(this.socket)) {
      for (const path of changed) if (!known.has(path) && !host.view(path)) changed.delete(path);
      return;
    }
    const loadError = host.loadError();
    if (loadError !== this.loadError) this.send({ type: 'loadError', text: loadError });
    this.loadError = loadError;
    if (changed.size === 0) return;
    const views: ServiceView[] = [];
    const removed: string[] = [];
    for (const path of changed) {
      const view = host.view(path);
      if (view) views.push(view);
      else if (known.delete(path)) removed.push(path);
    }
    this.send({ type: 'services', now: host.now(), changed: views, removed });
    const details = selected !== undefined && changed.has(selected) && host.details(selected);
    if (details) this.send({ type: 'selected', path: selected, ...details });

    changed.clear();
    for (const { path, state } of views) {
      known.add(path);
      // No event says that `waitingFor` has changed, so a service that starts or stops is sent again on each beat.
      if (state === 'starting' || state === 'stopping') changed.add(path);
    }
  }

  private select(path: string): void {
    this.selected = path;
    if (this.known.has(path)) this.changed.add(path);
  }

  private send(message: ToDashboard): void {
    if (message.type === 'selected' || !isStalled(this.socket)) this.socket.send(JSON.stringify(message));
  }
}

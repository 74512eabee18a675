/** Keeps one dashboard up to date, and takes its commands. */
import type { WebSocket } from 'ws';
import type { Command, Details, ServiceView, ToDashboard, ToHost } from './model.ts';
import { everyBeat, isStalled } from './viewer.ts';

/** A host, as far as a dashboard may know it. */
export interface Watched {
  now(): number;
  /** Parents first. */
  paths(): Iterable<string>;
  view(path: string): ServiceView | undefined;
  details(path: string): Details | undefined;
  /** Returns a function that ends the subscription. */
  onChange(listener: (path: string) => void): () => void;
  /** Missing when the dashboard may only look. Resolves with a line for the user. */
  readonly command?: (command: Command, path: string) => Promise<string>;
}

const COMMANDS: readonly unknown[] = ['tick', 'reload', 'restart'];

export class DashboardFeed {
  private readonly changed: Set<string>;
  private readonly known = new Set<string>();
  private selected?: string;
  private isCommanding = false;

  constructor(
    private readonly socket: WebSocket,
    private readonly host: Watched,
  ) {
    this.changed = new Set(host.paths());
    socket.once(
      'close',
      host.onChange((path) => this.changed.add(path)),
    );
    socket.on('message', (data) => void this.receive(String(data)));
    this.send({ type: 'hello', control: host.command !== undefined });
    everyBeat(socket, () => this.catchUp());
  }

  catchUp(): void {
    const { host, changed, known, selected } = this;
    if (isStalled(this.socket)) {
      for (const path of changed) if (!known.has(path) && !host.view(path)) changed.delete(path);
      return;
    }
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
      // What these wait for changes with no event.
      if (state === 'starting' || state === 'stopping') changed.add(path);
    }
  }

  private async receive(text: string): Promise<void> {
    const message = parse(text);
    if (!message) {
      this.socket.close(1008, 'Not a message of the dashboard');
    } else if (message.type === 'select') {
      this.selected = message.path;
      if (this.known.has(message.path)) this.changed.add(message.path);
    } else if (!this.host.command) {
      this.send({ type: 'result', text: 'Controls are off. Run with --inspect-control.' });
    } else if (this.isCommanding) {
      this.send({ type: 'result', text: 'The last command has not ended yet.' });
    } else {
      this.isCommanding = true;
      this.send({ type: 'result', text: await this.host.command(message.command, message.path) });
      this.isCommanding = false;
    }
  }

  private send(message: ToDashboard): void {
    if (message.type === 'selected' || !isStalled(this.socket)) this.socket.send(JSON.stringify(message));
  }
}

function parse(text: string): ToHost | undefined {
  try {
    const message = JSON.parse(text);
    const isKnown =
      message.type === 'select' || (message.type === 'command' && COMMANDS.includes(message.command));
    return isKnown && typeof message.path === 'string' ? message : undefined;
  } catch {
    return undefined;
  }
}

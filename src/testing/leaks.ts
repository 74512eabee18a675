import { AsyncLocalStorage, createHook } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';

/** The parts of Node's timers and handles that say whether one is open. */
interface Handle {
  readonly _destroyed?: boolean;
  readonly fd?: number;
  hasRef?(): boolean | undefined;
  unref?(): void;
}

const KINDS: Readonly<Record<string, string>> = {
  Timeout: 'timer',
  TCPSERVERWRAP: 'server',
  PIPESERVERWRAP: 'server',
  TCPWRAP: 'socket',
  PIPECONNECTWRAP: 'socket',
  UDPWRAP: 'socket',
  FSEVENTWRAP: 'file watcher',
  STATWATCHER: 'file watcher',
  FILEHANDLE: 'file',
  PROCESSWRAP: 'child process',
  WORKER: 'worker thread',
};

/** Closing a handle takes a few turns of the event loop. */
const CLOSING_TURNS = 20;

/** Knows which service opened each timer and handle, so that a test runner's own do not count. */
export class LeakDetector {
  private readonly owner = new AsyncLocalStorage<string>();
  private readonly opened = new Map<Handle, { service: string; kind: string }>();
  /** By async id. Stdio and a child's pipes are among them, so one counts only once it connects. */
  private readonly pipes = new Map<number, Handle>();
  private readonly hook = createHook({
    init: (id, type, trigger, resource) => {
      if (type === 'PIPEWRAP') this.pipes.set(id, resource);
      const handle = type === 'PIPECONNECTWRAP' ? this.pipes.get(trigger) : resource;
      const kind = KINDS[type];
      // Node makes a FileHandle outside the context of the code that asked for it.
      const service = kind === 'file' ? 'a service' : kind && this.owner.getStore();
      if (handle && kind && service) this.opened.set(handle, { service, kind });
    },
  }).enable();

  /** What `task` opens, at any remove, belongs to `service`. */
  attribute<T>(service: string, task: () => T): T {
    return this.owner.run(service, task);
  }

  /** Ends the watch. What it finds is kept from holding the process open. */
  async finish(): Promise<{ service: string; kind: string }[]> {
    const open = () => [...this.opened].filter(([handle, { kind }]) => isOpen(handle, kind));
    for (let turn = 0; turn < CLOSING_TURNS && open().length > 0; turn++) await sleep(5);
    this.hook.disable();
    this.owner.disable();
    return open().map(([handle, leak]) => {
      if (leak.kind === 'timer') clearTimeout(handle as NodeJS.Timeout);
      else handle.unref?.();
      return leak;
    });
  }
}

function isOpen(handle: Handle, kind: string): boolean {
  return kind === 'file' ? (handle.fd ?? -1) >= 0 : !handle._destroyed && handle.hasRef?.() === true;
}

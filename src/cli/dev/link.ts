/** What passes between the launcher and the process that runs the program. */

/** How often the program tells the launcher that it is not blocked, in ms. */
export const HEARTBEAT_INTERVAL = 1000;

/** What one process of the program leaves to the next. */
export interface Handover {
  /** The address that was asked for, and the one that it came to. */
  readonly dashboard?: { readonly asked?: string | number; readonly got: string };
  /** The process is only to load the program, and say why it cannot run. */
  readonly isTrial?: boolean;
}

export interface Report extends Handover {
  /** Each watched file with its stamp, for the launcher to go on watching if the process ends. */
  readonly stamps?: [string, string][];
  /** Why the process is about to end: to be started again at once, or having said that it waits for a save. */
  readonly next?: 'restart' | 'wait';
}

/** A program may send messages of its own, as for pm2. */
export interface Envelope {
  readonly statehostDev?: Report;
}

export function tellLauncher(report: Report): void {
  // If the launcher has gone, 'disconnect' says so.
  if (process.connected) process.send?.({ statehostDev: report } satisfies Envelope, () => {});
}

/** Removes the variable, so that a `statehost dev` that the program starts has a launcher of its own. */
export function takeHandover(): Handover {
  const handover: Handover = JSON.parse(process.env.STATEHOST_DEV_HANDOVER ?? '{}');
  delete process.env.STATEHOST_DEV_HANDOVER;
  return handover;
}

import type { Member } from './member.ts';
import type { Running } from './running.ts';

/** The run of a service, and the hook, that some work came from. */
export interface Origin {
  readonly run: Running;
  readonly member: Member;
  readonly hook: string;
}

/** Runs `task` so that it, and all that it sets off, can be traced to `origin`. */
export type Tracer = <T>(origin: Origin, task: () => T) => T;

import { BLUEPRINT, type Blueprint } from './blueprint.ts';
import type { Instance } from './instance.ts';
import type { OrchestratorInstance } from './orchestrator-instance.ts';
import type { Tree } from './tree.ts';
import type { AnyService } from './types.ts';

/** Why a member that could start does not. */
export type Hold = 'turn';

/** A service's place in one tree. It outlasts the instances that run in it. */
export class Member {
  readonly blueprint: Blueprint;
  readonly path: string;
  /** By name, in list order. Only an orchestrator has them. */
  readonly children?: Map<string, Member>;
  readonly needs: Member[] = [];
  readonly dependents = new Set<Member>();

  /** Set from when it starts until it has stopped. */
  instance?: Instance;
  hold?: Hold;
  /** Its instance is ready and may be handed to dependents. */
  available = false;
  /** Its instance has been dismissed, and is told to stop once `runningDependents` is zero. */
  dismissed = false;
  /** Counters, so that no event has to scan a long list. */
  unavailableNeeds = 0;
  runningDependents = 0;

  constructor(
    readonly tree: Tree,
    readonly service: AnyService,
    readonly parent?: Member,
  ) {
    this.blueprint = service[BLUEPRINT];
    this.path = parent ? `${parent.path}/${service.name}` : service.name;
    this.children = this.blueprint.services && new Map();
  }

  get supervisor(): OrchestratorInstance | undefined {
    return this.parent?.instance as OrchestratorInstance | undefined;
  }

  /** This member and all below it, parents first. */
  *walk(): Generator<Member> {
    yield this;
    if (this.children) for (const child of this.children.values()) yield* child.walk();
  }
}

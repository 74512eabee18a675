/** Keeps copies of the child's members under an isolated service, so that all which watches a host sees them. */
import * as machines from '../../../machines/index.ts';
import { BLUEPRINT } from '../../base/brands.ts';
import type { ServiceError } from '../../base/errors.ts';
import { remember } from '../../base/history.ts';
import { monotonicTime } from '../../base/time/clock.ts';
import type { Blueprint } from '../../tree/blueprint.ts';
import { Member } from '../../tree/member.ts';
import { MemberState } from '../../tree/member-state.ts';
import type { EventBody } from '../../tree/observing.ts';
import {
  type Condition,
  convertError,
  type Key,
  keyOf,
  type News,
  type Outline,
  type Told,
} from './messages.ts';
import { type Gateway, GuestRun } from './remote-run.ts';
import { unpack } from './values.ts';

const ERRORS_KEPT = 100;

export class Guests {
  /** The run of the module's own service, as last told. */
  own: Condition['run'];
  private readonly members = new Map<Key, Member>();
  /** By path. Each process counts its restarts from zero, and a member outlasts it. */
  private readonly restartsTold = new Map<string, number>();
  private readonly errors: { id: number; error: ServiceError }[] = [];

  constructor(
    private readonly gateway: Gateway,
    private readonly top: Member,
  ) {
    for (const member of top.walkWithGuests()) this.members.set(keyOf(member), member);
  }

  take(news: News): void {
    if (news.type === 'outline') this.arrange(news.members);
    else if (news.type === 'conditions') for (const condition of news.changed) this.update(condition);
    else {
      const member = this.members.get(news.key);
      if (member) this.emit(member, news.event);
    }
  }

  errorOf({ id, error: packed }: Told): ServiceError {
    const known = this.errors.find((entry) => entry.id === id);
    if (known) return known.error;
    const error = unpack(packed) as ServiceError;
    remember(this.errors, { id, error }, ERRORS_KEPT);
    return error;
  }

  /** The process has gone, and with it whatever still ran. */
  end(): void {
    this.own = undefined;
    for (const member of [...this.members.values()].reverse()) {
      if (member === this.top) continue;
      const { instance } = member;
      const idle = {
        key: keyOf(member),
        state: MemberState.initial.value,
        restarts: this.restartsTold.get(member.path) ?? 0,
      };
      const steps = instance?.isActive
        ? (['stopping', 'stopped'] as const)
        : instance?.state === 'stopping'
          ? (['stopped'] as const)
          : [];
      for (const state of steps) {
        const durationMs = monotonicTime(this.gateway.tree.clock) - (member.instance?.since ?? 0);
        this.update({ ...idle, run: { state, waitingFor: [] } });
        this.emit(member, state === 'stopped' ? { type: state, durationMs } : { type: state });
      }
      this.update(idle);
    }
  }

  /** Members that an earlier process had too are kept, with their counts and last errors. */
  private arrange(outlines: readonly Outline[]): void {
    const { members } = this;
    const wanted = new Map(outlines.map((outline) => [outline.key, outline]));
    for (const [key, member] of members) {
      if (member !== this.top && !isAsOutlined(member, wanted.get(key))) this.remove(member);
    }
    const added = new Set<Member>();
    for (const outline of outlines) {
      const parent = members.get(outline.parent);
      if (!parent || members.has(outline.key)) continue;
      const member = guestFrom(outline, parent);
      if (!parent.children) parent.guests ??= new Map();
      (parent.children ?? parent.guests)?.set(outline.name, member);
      members.set(outline.key, member);
      added.add(member);
    }
    for (const { key, needs } of outlines)
      members.get(key)?.setNeeds(needs.flatMap((need) => members.get(need) ?? []));
    for (const member of added) {
      if (!added.has(member.parent as Member)) this.gateway.tree.emit({ type: 'added', member });
    }
  }

  private remove(member: Member): void {
    const parent = member.parent as Member;
    (parent.children ?? parent.guests)?.delete(member.service.name);
    if (parent.guests?.size === 0) parent.guests = undefined;
    for (const part of member.walkWithGuests()) {
      this.members.delete(keyOf(part));
      part.setNeeds([]);
    }
    this.gateway.tree.emit({ type: 'removed', member });
  }

  private update({ key, run, restarts, state }: Condition): void {
    const { tree } = this.gateway;
    const member = this.members.get(key);
    if (member === this.top) this.own = run;
    if (!member || member === this.top) return;
    member.history.restarts += restarts - (this.restartsTold.get(member.path) ?? 0);
    this.restartsTold.set(member.path, restarts);
    const before = member.instance as GuestRun | undefined;
    const now = run && (before ?? new GuestRun(this.gateway, member, run));
    if (run && now) {
      if (before?.state !== run.state) now.since = monotonicTime(tree.clock);
      now.told = run;
    }
    member.mirror(state, now);
    tree.emit({ type: 'mirrored', member });
  }

  private emit(member: Member, event: EventBody<Told>): void {
    // The isolated service tells of its own start and stop.
    if (member === this.top && event.type !== 'error' && event.type !== 'tick') return;
    this.gateway.tree.emit({ ...convertError(event, (error) => this.errorOf(error)), member });
  }
}

function blueprintFrom({ key, parent, needs, kind, hasChildren, ...defined }: Outline): Blueprint {
  return {
    ...defined,
    machine: Object.values(machines).find(({ id }) => id === kind) ?? machines.serviceMachine,
    services: hasChildren ? [] : undefined,
    // Its own process keeps the start order and the deadlines.
    needs: {},
    startTimeout: Infinity,
    stopTimeout: Infinity,
    forceTimeout: Infinity,
  };
}

function guestFrom(outline: Outline, parent: Member): Member {
  return new Member({ name: outline.name, [BLUEPRINT]: {} }, blueprintFrom(outline), parent);
}

function isAsOutlined({ blueprint, parent }: Member, outline: Outline | undefined): boolean {
  const text = ({ machine, ...rest }: Blueprint): string => JSON.stringify([machine.id, rest]);
  return outline?.parent === keyOf(parent as Member) && text(blueprint) === text(blueprintFrom(outline));
}

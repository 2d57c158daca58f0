import { addAbortListener } from 'node:events';
import { pause } from '../../waiting.ts';
import { assignPartitions, decodeAssignment, encodeSubscription } from './assignment.ts';
import type { Cluster } from './cluster.ts';
import { KafkaError, isType } from './errors.ts';
import type { Broker } from './kafkajs.ts';
import { REQUEST_TIMEOUT_MS, type Link } from './link.ts';
import { byTopic, type TopicPartition } from './partitions.ts';

export interface GroupSettings {
  readonly groupId: string;
  /** Members must agree on it, so no other consumer can take a share of the partitions. */
  readonly protocol: string;
  readonly sessionTimeoutMs: number;
}

/** The time from one rebalance to the next. */
export interface Generation {
  readonly id: number;
  readonly assigned: readonly TopicPartition[];
  /** Aborts when the member has to join again, which it must do within two session time-outs. */
  readonly ended: AbortSignal;
}

interface GroupOffset extends TopicPartition {
  readonly offset: number;
}

const MAX_HEARTBEAT_MS = 1000;
const LEAVE_TIMEOUT_MS = 3000;
// The embedded broker takes a whole session time-out over each rebalance, even of one member.
const EMBEDDED_SESSION_MS = 4000;
const NO_GENERATION = -1;
const REJOIN_ERRORS = ['REBALANCE_IN_PROGRESS', 'ILLEGAL_GENERATION', 'UNKNOWN_MEMBER_ID'];

/**
 * Membership of a consumer group. It only shares out the work: a member that has lost its
 * partitions without knowing is stopped by the catalog, not by the group.
 */
export class Group {
  readonly #cluster: Cluster;
  readonly #settings: GroupSettings;
  /** Undefined until the coordinator is found, and again when it may have moved. */
  #link: Link | undefined;
  /** Empty while the coordinator does not know us. */
  #memberId = '';
  #current: { readonly generation: Generation; readonly subscription: Buffer } | undefined;
  /** Aborted to stop the heartbeats, before a join and on leaving. */
  #heartbeats = new AbortController();

  constructor(cluster: Cluster, settings: GroupSettings) {
    this.#cluster = cluster;
    this.#settings = settings;
  }

  get sessionTimeoutMs(): number {
    const { sessionTimeoutMs } = this.#settings;
    return this.#cluster.isEmbedded
      ? Math.min(sessionTimeoutMs, EMBEDDED_SESSION_MS)
      : sessionTimeoutMs;
  }

  /** The current generation, after joining if it has ended or the partitions have changed. */
  async join(partitions: readonly TopicPartition[], signal: AbortSignal): Promise<Generation> {
    const subscription = encodeSubscription(partitions);
    const current = this.#current;
    if (current?.generation.ended.aborted === false && current.subscription.equals(subscription)) {
      return current.generation;
    }
    this.#heartbeats.abort();
    this.#current = undefined;
    using waiting = new DisposableStack();
    waiting.use(addAbortListener(signal, () => this.#forgetCoordinator()));
    for (;;) {
      signal.throwIfAborted();
      try {
        return await this.#joinOnce(subscription);
      } catch (error) {
        if (isType(error, 'INCONSISTENT_GROUP_PROTOCOL')) throw this.#takenError();
        if (!isType(error, ...REJOIN_ERRORS)) throw error;
      }
    }
  }

  /** Without having joined, this succeeds only while the group is empty. */
  async commit(offsets: readonly GroupOffset[]): Promise<void> {
    if (offsets.length === 0) return;
    const groupGenerationId = this.#current?.generation.id ?? NO_GENERATION;
    const request = { ...this.#member(), groupGenerationId, topics: byTopic(offsets) };
    await this.#ask((broker) => broker.offsetCommit(request), this.sessionTimeoutMs);
  }

  /** Never fails: a member that cannot say goodbye is dropped when its session times out. */
  async leave(): Promise<void> {
    this.#heartbeats.abort();
    if (this.#memberId !== '') {
      const member = this.#member();
      const gone = new AbortController();
      const goodbye = this.#ask((broker) => broker.leaveGroup(member)).catch(() => {});
      await Promise.race([goodbye, pause(LEAVE_TIMEOUT_MS, gone.signal)]);
      gone.abort();
    }
    this.#forgetCoordinator();
  }

  async #joinOnce(subscription: Buffer): Promise<Generation> {
    const { protocol } = this.#settings;
    const sessionTimeout = this.sessionTimeoutMs;
    const rebalanceTimeout = sessionTimeout * 2;
    const groupProtocols = [{ name: protocol, metadata: subscription }];
    const request = { ...this.#member(), sessionTimeout, rebalanceTimeout, groupProtocols };
    const timeoutMs = rebalanceTimeout + REQUEST_TIMEOUT_MS;
    const joined = await this.#ask((broker) => broker.joinGroup(request), timeoutMs);
    this.#memberId = joined.memberId;
    // Only the leader is told the members.
    const { generationId, members } = joined;
    const sync = { ...this.#member(), generationId, groupAssignment: assignPartitions(members) };
    const { memberAssignment } = await this.#ask((broker) => broker.syncGroup(sync), timeoutMs);
    const end = new AbortController();
    const assigned = decodeAssignment(memberAssignment);
    const generation = { id: generationId, assigned, ended: end.signal };
    this.#current = { generation, subscription };
    this.#heartbeats = new AbortController();
    void this.#keepAlive(generationId, end, this.#heartbeats.signal);
    return generation;
  }

  /** Beats until the next join, so that the member may finish a flush during a rebalance. */
  async #keepAlive(
    groupGenerationId: number,
    end: AbortController,
    stop: AbortSignal,
  ): Promise<void> {
    const { sessionTimeoutMs } = this;
    const request = { ...this.#member(), groupGenerationId };
    for (let heardMs = Date.now(); ;) {
      await pause(Math.min(sessionTimeoutMs / 6, MAX_HEARTBEAT_MS), stop);
      if (stop.aborted) return;
      try {
        await this.#ask((broker) => broker.heartbeat(request), sessionTimeoutMs);
        heardMs = Date.now();
      } catch (error) {
        // A short outage ends nothing: the coordinator may come back with the group as it was.
        const expired = Date.now() - heardMs > sessionTimeoutMs;
        if (expired || isType(error, ...REJOIN_ERRORS)) end.abort();
      }
    }
  }

  async #ask<T>(request: (broker: Broker) => Promise<T>, timeoutMs?: number): Promise<T> {
    if (this.#link === undefined) {
      const address = await this.#cluster.coordinator(this.#settings.groupId);
      this.#link ??= this.#cluster.linkTo(address);
    }
    const link = this.#link;
    const memberId = this.#memberId;
    try {
      return await link.call(request, timeoutMs);
    } catch (error) {
      if (isType(error, 'UNKNOWN_MEMBER_ID') && this.#memberId === memberId) this.#memberId = '';
      if (!isType(error, ...REJOIN_ERRORS) && this.#link === link) this.#forgetCoordinator();
      throw error;
    }
  }

  #forgetCoordinator(): void {
    this.#link?.close();
    this.#link = undefined;
  }

  #member(): { groupId: string; memberId: string } {
    return { groupId: this.#settings.groupId, memberId: this.#memberId };
  }

  #takenError(): KafkaError {
    return new KafkaError(`the group ${this.#settings.groupId} is in use by another consumer`, {
      hint: 'Stop that consumer, or give this source a group_id of its own.',
    });
  }
}

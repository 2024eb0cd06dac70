import { LRUCache } from 'lru-cache';

/** Counted in characters of JSON, which is about what the objects take in bytes. */
const MAX_SIZE = 16 * 2 ** 20;

export interface Cached<Value> {
  value: Value;
  /** By `performance.now()`. The answer describes a moment between these two. */
  askedAt: number;
  answeredAt: number;
}

/** Merges equal questions that are under way, and keeps their answers briefly. Failures are not kept. */
export class AnswerCache<Value> {
  readonly #answers: LRUCache<string, Cached<Value>> | undefined;
  readonly #underWay = new Map<string, Promise<Cached<Value>>>();

  constructor(keepMs: number) {
    if (keepMs === 0) return;
    this.#answers = new LRUCache({
      ttl: keepMs,
      maxSize: MAX_SIZE,
      sizeCalculation: (answer, key) => JSON.stringify(answer).length + key.length,
    });
  }

  async get(question: unknown, ask: () => Promise<Value>): Promise<Cached<Value>> {
    const key = JSON.stringify(question);
    const known = this.#answers?.get(key) ?? this.#underWay.get(key);
    if (known) return known;
    const askedAt = performance.now();
    const asking = ask()
      .then((value) => {
        const answer = { value, askedAt, answeredAt: performance.now() };
        this.#answers?.set(key, answer);
        return answer;
      })
      .finally(() => this.#underWay.delete(key));
    this.#underWay.set(key, asking);
    return asking;
  }
}

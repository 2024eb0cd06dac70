/** What the workflows here do is up to the test, which may change it between attempts as a new version would. */
export const script = (name: string) => globalThis[Symbol.for('scripts')].get(name);

// These are the exports of `apaleo-gateway/testing`. Once an export is released, it must never be removed.

export { startTestGateway } from './app/test-gateway/test-gateway.ts';
export type { TestGateway, TestRun } from './app/test-gateway/types.ts';

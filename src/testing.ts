// The package's public export `apaleo-gateway/testing`. Whatever is added here stays for good.

export { startTestGateway } from './app/test-gateway/test-gateway.ts';
export type { TestGateway, TestRun } from './app/test-gateway/types.ts';

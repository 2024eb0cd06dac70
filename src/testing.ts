// The package's public export `apaleo-gateway/testing`. Whatever is added here stays for good.

export { startTestGateway } from './cli/testing/test-gateway.ts';
export type { TestGateway, TestRun } from './cli/testing/types.ts';

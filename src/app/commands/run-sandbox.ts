import { formatEnvFile } from '../../platform/env-file.ts';
import { createLogger } from '../../platform/log.ts';
import { SANDBOX_CARD_PROXY, SANDBOX_CLIENT, startSandbox } from '../../sandbox/sandbox.ts';
import { aborted, shutDown, stopSignal } from '../gateway/lifetime.ts';

/** The settings that point a gateway at a sandbox in place of apaleo, Adyen and a card proxy. */
export function sandboxSettings(url: string) {
  return {
    APALEO_CLIENT_ID: SANDBOX_CLIENT.id,
    APALEO_CLIENT_SECRET: SANDBOX_CLIENT.secret,
    APALEO_IDENTITY_URL: url,
    APALEO_API_URL: url,
    APALEO_DISTRIBUTION_URL: `${url}/distribution`,
    APALEO_WEBHOOK_URL: `${url}/webhook`,
    APALEO_PAYMENT_URL: url,
    ADYEN_CHECKOUT_URL: `${url}/adyen/v72`,
    APALEO_SECURE_DISTRIBUTION_URL: `${url}/secure-distribution`,
    CARD_PROXY: 'pci-proxy',
    CARD_PROXY_URL: `${url}/pci-proxy`,
    CARD_PROXY_MERCHANT_ID: SANDBOX_CARD_PROXY.merchantId,
    CARD_PROXY_API_KEY: SANDBOX_CARD_PROXY.apiKey,
  };
}

export async function runSandbox(options: {
  port: number;
  redirectUri: string[];
  stateFile?: string;
}): Promise<void> {
  const log = createLogger('info');
  const stopping = stopSignal();
  const sandbox = await startSandbox({ ...options, redirectUris: options.redirectUri, log });
  process.stdout.write(
    `# The sandbox answers at ${sandbox.url}. Give the gateway these settings:\n${formatEnvFile(sandboxSettings(sandbox.url))}`,
  );
  await aborted(stopping);
  await shutDown(log, 0, sandbox.close);
}

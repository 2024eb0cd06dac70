import { checkoutUrl } from '../../../clients/adyen/checkout.ts';
import { destinationOf, proxyFor } from '../../../platform/proxy.ts';
import { messageOf } from '../../../platform/refusal.ts';
import type { Settings } from '../../../platform/settings.ts';
import { openTunnel } from '../../../platform/tunnel.ts';
import { type Check, failed, ok, type Verdict, warning } from './report.ts';

const TIMEOUT_MS = 10_000;

function servicesOf(settings: Settings): string[] {
  const payments = [settings.APALEO_PAYMENT_URL, settings.ADYEN_CHECKOUT_URL ?? checkoutUrl(null)];
  const urls = [
    settings.APALEO_IDENTITY_URL,
    settings.APALEO_API_URL,
    settings.APALEO_DISTRIBUTION_URL,
    settings.APALEO_WEBHOOK_URL,
    ...(settings.PAYMENTS === 'on' ? payments : []),
    ...(settings.OPERATOR_OIDC_ISSUER ? [settings.OPERATOR_OIDC_ISSUER] : []),
  ];
  return [...new Set(urls.map((url) => new URL(url).origin))];
}

/** Connects to each service that lies behind the proxy, and sends it nothing. */
async function faultsOf(settings: Settings): Promise<string[]> {
  const faults = servicesOf(settings).map(async (origin) => {
    const destination = destinationOf(origin);
    const proxy = proxyFor(settings, destination);
    if (!proxy) return [];
    try {
      (await openTunnel(proxy, destination, AbortSignal.timeout(TIMEOUT_MS))).destroy();
      return [];
    } catch (error) {
      return [messageOf(error)];
    }
  });
  return (await Promise.all(faults)).flat();
}

async function verdictOf(settings: Settings): Promise<Verdict> {
  const { HTTPS_PROXY, HTTP_PROXY, NO_PROXY } = settings;
  const routes = Object.entries({ HTTPS: HTTPS_PROXY, 'Plain HTTP': HTTP_PROXY }).flatMap(([kind, proxy]) =>
    proxy ? `${kind} goes through ${proxy.origin}${proxy.authorization ? ', with credentials' : ''}.` : [],
  );
  const inUse = `${routes.join(' ')} Direct: ${['loopback', ...NO_PROXY].join(', ')}.`;
  if (!HTTPS_PROXY)
    return warning(inUse, 'Set HTTPS_PROXY too, if calls to apaleo must go through the proxy.');
  const faults = await faultsOf(settings);
  if (faults.length === 0) return ok(inUse);
  return failed(
    [inUse, ...faults].join('\n'),
    'Check HTTPS_PROXY, and that the proxy allows CONNECT to these hosts.',
  );
}

/** No check where no proxy is set. */
export async function checkProxy(settings: Settings | undefined): Promise<Check[]> {
  return settings?.HTTPS_PROXY || settings?.HTTP_PROXY
    ? [{ name: 'proxy', ...(await verdictOf(settings)) }]
    : [];
}

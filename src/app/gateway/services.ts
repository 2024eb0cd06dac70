import type { ExampleValues } from '../../adapters/json/reference/examples.ts';
import { Checkout } from '../../clients/adyen/checkout.ts';
import { Identity } from '../../clients/apaleo/identity.ts';
import { scopesOf } from '../../clients/apaleo/scopes.ts';
import { SecureHost } from '../../clients/apaleo/secure-host.ts';
import { Transport } from '../../clients/apaleo/transport.ts';
import { pciProxy } from '../../clients/card-proxy/pci-proxy.ts';
import { PartnerHttp } from '../../clients/partners/partner-http.ts';
import { ApaleoAccess } from '../../domain/accounts/access/apaleo-access.ts';
import { connectionOfAccount } from '../../domain/accounts/access/apaleo-destinations.ts';
import { TokenCache } from '../../domain/accounts/access/token-cache.ts';
import { findBookingNumbers } from '../../domain/bookings/views/numbers.ts';
import { markKeysUsed } from '../../domain/channels/api-keys.ts';
import { MessageLog } from '../../domain/channels/messages/message-log.ts';
import { Destinations } from '../../engine/limits/destinations.ts';
import type { Clock } from '../../platform/clock.ts';
import { openDatabase, openPool } from '../../platform/database/database.ts';
import { RepeatedRequests } from '../../platform/database/repeated-requests.ts';
import { Secrets } from '../../platform/database/secrets.ts';
import type { StorageMode } from '../../platform/database/storage.ts';
import { Keyring } from '../../platform/keyring.ts';
import type { Logger } from '../../platform/log.ts';
import { type CallObserver, Metrics } from '../../platform/metrics.ts';
import { fetchFor } from '../../platform/outbound.ts';
import type { Settings } from '../../platform/settings.ts';
import { openCore } from './core.ts';
import { catchStrayRejections, loadAllWorkflows } from './wire-workflows.ts';

const GRANT_POOL_SIZE = 4;

export function cardProxyOf(settings: Settings) {
  const {
    CARD_PROXY,
    CARD_PROXY_URL: url,
    CARD_PROXY_MERCHANT_ID: merchantId = '',
    CARD_PROXY_API_KEY: apiKey = '',
  } = settings;
  return CARD_PROXY === 'pci-proxy' ? pciProxy({ url, merchantId, apiKey }) : undefined;
}

export function apaleoEndpoints(settings: Settings, observer: CallObserver = () => {}) {
  const timeoutMs = settings.APALEO_TIMEOUT_SECONDS * 1000;
  const identity = new Identity({
    url: settings.APALEO_IDENTITY_URL,
    clientId: settings.APALEO_CLIENT_ID,
    clientSecret: settings.APALEO_CLIENT_SECRET,
    scopes: scopesOf(settings),
    redirectUri: `${settings.PUBLIC_URL}/connect/callback`,
    timeoutSeconds: settings.APALEO_TIMEOUT_SECONDS,
    observer,
    fetch: fetchFor(settings, timeoutMs),
  });
  const hosts = {
    api: settings.APALEO_API_URL,
    distribution: settings.APALEO_DISTRIBUTION_URL,
    webhook: settings.APALEO_WEBHOOK_URL,
    payment: settings.APALEO_PAYMENT_URL,
  };
  const cardProxy = cardProxyOf(settings);
  const secureHost = cardProxy && new SecureHost(settings.APALEO_SECURE_DISTRIBUTION_URL, cardProxy);
  return { identity, secureHost, transport: new Transport(hosts, timeoutMs, observer, settings, secureHost) };
}

/** The core, with everything that takes keys or talks to the outside. Nothing is called yet. */
export async function openServices(settings: Settings, log: Logger, mode?: StorageMode, clock?: Clock) {
  const keyring = new Keyring(settings.ENCRYPTION_KEYS);
  const secrets = new Secrets(keyring);
  const metrics = new Metrics();
  const { identity, secureHost, transport } = apaleoEndpoints(settings, metrics.called);
  const core = await openCore(settings, log, mode, clock, { cards: { secrets, secureHost } });
  const grantPool = openPool(core.databaseUrl, log, GRANT_POOL_SIZE);
  const tokens = new TokenCache(
    openDatabase(grantPool),
    secrets,
    identity,
    log,
    metrics.tokenRefreshed,
    core.db,
  );
  const destinations = new Destinations(core.db, settings.WORKER_CONCURRENCY, connectionOfAccount);
  const apaleo = new ApaleoAccess({
    db: core.db,
    log,
    transport,
    tokens,
    destinations,
    requestsPerMinute: settings.APALEO_REQUESTS_PER_MINUTE,
    concurrency: settings.APALEO_CONCURRENCY,
  });
  const partnerHttp = new PartnerHttp(
    settings.PARTNER_ALLOWED_NETWORKS,
    settings.PARTNER_TIMEOUT_SECONDS * 1000,
    settings,
  );

  const checkout = new Checkout(
    settings.ADYEN_CHECKOUT_URL,
    settings.APALEO_TIMEOUT_SECONDS * 1000,
    metrics.called,
    settings,
  );

  const messages = new MessageLog(core, { findBookings: findBookingNumbers, markKeysUsed });

  let loading: ReturnType<typeof loadAllWorkflows> | undefined;
  /** Loaded when first asked for, since most commands need none. */
  const workflows = () => (loading ??= loadAllWorkflows(settings.WORKFLOWS_DIR));
  const stopCatching = settings.WORKFLOWS_DIR ? catchStrayRejections(log) : undefined;

  async function close(): Promise<void> {
    await Promise.all([tokens.settled(), messages.close()]);
    transport.close();
    partnerHttp.close();
    await grantPool.end().finally(core.close);
    stopCatching?.();
  }
  /** For the API reference. Anyone can read them, so only the demo sets any. */
  const examples: { values?: ExampleValues | undefined } = {};
  return {
    ...core,
    examples,
    settings,
    publicUrl: settings.PUBLIC_URL,
    secrets,
    repeats: new RepeatedRequests(core.db, keyring),
    identity,
    tokens,
    destinations,
    apaleo,
    partnerHttp,
    checkout,
    metrics,
    messages,
    workflows,
    close,
  };
}

export type Services = Awaited<ReturnType<typeof openServices>>;

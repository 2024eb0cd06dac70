import ipaddr from 'ipaddr.js';
import { z } from 'zod';
import { type Environment, readTextFile } from './env-file.ts';
import { KAFKA_SECRETS, kafkaFaults, kafkaSettings } from './kafka-settings.ts';
import { KEY_BYTES } from './keyring.ts';
import { LOG_LEVELS } from './log.ts';
import { mailSender, smtpServer } from './mail-settings.ts';
import { PROXY_SETTINGS, proxyServer } from './proxy.ts';
import { messageOf, Refusal } from './refusal.ts';
import { namedFolders, oneOf, splitList, wholeNumber } from './setting-types.ts';

export const DEFAULT_DATA_DIR = 'data';

/** These may also be given as `NAME_FILE`, the path of a file that holds the value. */
const SECRET_SETTINGS = [
  'DATABASE_URL',
  'REDIS_URL',
  'ENCRYPTION_KEYS',
  'APALEO_CLIENT_ID',
  'APALEO_CLIENT_SECRET',
  'OPERATOR_OIDC_CLIENT_SECRET',
  'ALERT_WEBHOOK_URL',
  'SMTP_URL',
  'CARD_PROXY_API_KEY',
  'HTTPS_PROXY',
  'HTTP_PROXY',
  ...KAFKA_SECRETS,
];

/** All of these, or none. */
const OPERATOR_OIDC_SETTINGS = [
  'OPERATOR_OIDC_ISSUER',
  'OPERATOR_OIDC_CLIENT_ID',
  'OPERATOR_OIDC_CLIENT_SECRET',
  'OPERATOR_OIDC_ALLOWED',
];

export function isLoopback(hostname: string): boolean {
  return hostname === 'localhost' || hostname === '[::1]' || /^127(\.\d{1,3}){3}$/.test(hostname);
}

const required = (hint: string) => z.string({ error: `is missing: ${hint}` });

function connectionUrl(...schemes: string[]) {
  return (
    z
      .string()
      .refine((text) => schemes.some((scheme) => text.startsWith(`${scheme}://`)), {
        error: `must be a URL that starts with ${schemes[0]}://`,
        abort: true,
      })
      // A Unix socket's URL has a user but no host, which the URL standard does not allow.
      .refine((text) => URL.canParse(text.replace('@/', '@localhost/')), {
        error: 'is not a valid URL; percent-encode special characters in the password',
      })
      .optional()
  );
}

const isSecure = ({ protocol, hostname }: URL) =>
  protocol === 'https:' || (protocol === 'http:' && isLoopback(hostname));
const MUST_BE_SECURE = 'must be an https:// address (http:// only on loopback)';

function webAddress(text: z.ZodString | z.ZodDefault<z.ZodString>) {
  return text.transform((value, context) => {
    const url = URL.canParse(value) ? new URL(value) : undefined;
    if (!url || !isSecure(url)) context.addIssue(MUST_BE_SECURE);
    else if (url.search || url.hash || url.username) context.addIssue('must have no query, fragment or user');
    return url ? (url.origin + url.pathname).replace(/\/+$/, '') : z.NEVER;
  });
}

const service = (fallback: string) => webAddress(z.string().default(fallback));

const headerValue = z.string().regex(/^[!-~]+$/, 'must have no spaces, and only ASCII characters');

const encryptionKeys = required(
  '"apaleo-gateway init" makes one, as does "openssl rand -base64 32"',
).transform((text, context) => {
  const keys = splitList(text).map((key) => Buffer.from(key, /^[\da-f]{64}$/i.test(key) ? 'hex' : 'base64'));
  const bad = keys.length === 0 ? 0 : keys.findIndex((key) => key.length !== KEY_BYTES);
  if (bad >= 0)
    context.addIssue(`must list keys of ${KEY_BYTES} bytes in base64 or hex; key ${bad + 1} is not`);
  return keys;
});

/** A network of all addresses is refused, because any visitor could then choose the address that is counted. */
const isProxy = (text: string) =>
  z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()]).safeParse(text).success && !text.endsWith('/0');

/** A subject may contain = too, so the role is what follows the last one. Without one, the entry is empty. */
const signInRoles = z
  .string()
  .transform((text) =>
    splitList(text).map((item) => {
      const end = item.lastIndexOf('=');
      return { entry: item.slice(0, Math.max(end, 0)), role: item.slice(end + 1).toLowerCase() };
    }),
  )
  .pipe(
    z.array(
      z.object({
        entry: z.string(),
        role: z.enum(
          ['viewer', 'operator', 'admin'],
          'must list entries such as @example.com=viewer, with viewer, operator or admin',
        ),
      }),
    ),
  );

const storageSettings = z.object({
  DATABASE_URL: connectionUrl('postgres', 'postgresql'),
  DATA_DIR: z.string().default(DEFAULT_DATA_DIR),
  REDIS_URL: connectionUrl('redis', 'rediss'),
  LOG_LEVEL: oneOf(LOG_LEVELS, 'info'),
});

const gatewaySettings = storageSettings.extend({
  PUBLIC_URL: webAddress(required('the address at which browsers and apaleo reach the gateway')),
  HOST: z.string().default('127.0.0.1'),
  PORT: wholeNumber(0, 65535, 8080),
  TRUSTED_PROXIES: z
    .string()
    .transform(splitList)
    .refine((proxies) => proxies.every(isProxy), 'must list addresses or networks such as 10.1.0.0/16')
    .default([]),
  SIGN_IN_REQUESTS_PER_MINUTE: wholeNumber(0, 1_000_000, 300),
  ROOM_HOLDS_PER_KEY: wholeNumber(0, 100_000, 20),
  ENCRYPTION_KEYS: encryptionKeys,
  ALLOWED_ACCOUNTS: z.string().toUpperCase().transform(splitList).optional(),
  APALEO_CLIENT_ID: required('the client id of your app at apaleo'),
  APALEO_CLIENT_SECRET: required('the client secret of your app at apaleo'),
  APALEO_CLIENT_TYPE: oneOf(['connect', 'simple'], 'connect'),
  APALEO_SCOPES: z.string().transform(splitList).optional(),
  APALEO_IDENTITY_URL: service('https://identity.apaleo.com'),
  APALEO_API_URL: service('https://api.apaleo.com'),
  APALEO_DISTRIBUTION_URL: service('https://distribution.apaleo.com'),
  APALEO_SECURE_DISTRIBUTION_URL: service('https://secure-distribution.apaleo.com'),
  APALEO_WEBHOOK_URL: service('https://webhook.apaleo.com'),
  APALEO_PAYMENT_URL: service('https://payment.apaleo.com'),
  APALEO_REQUESTS_PER_MINUTE: wholeNumber(1, 1_000_000, 3300),
  APALEO_CONCURRENCY: wholeNumber(1, 200, 8),
  OFFERS_SHARE_PERCENT: wholeNumber(1, 75, 25),
  OFFERS_CACHE_SECONDS: wholeNumber(0, 60, 10),
  APALEO_TIMEOUT_SECONDS: wholeNumber(1, 45, 30),
  APALEO_SETTLE_SECONDS: wholeNumber(1, 3600, 60),
  APALEO_EXTRAS: oneOf(['on-top', 'inside-nights'], 'on-top'),
  APALEO_EXTRA_AMOUNT: oneOf(['per-date', 'per-unit'], 'per-date'),
  APALEO_AVAILABILITY_COUNT: oneOf(['sellableCount', 'availableCount'], 'sellableCount'),
  APALEO_AVAILABILITY_DELAY_SECONDS: wholeNumber(1, 600, 10),
  ARI_DAYS: wholeNumber(1, 730, 365),
  ARI_ABSENT_PRICES: oneOf(['keep', 'clear'], 'keep'),
  ARI_CLOSED_ON_DEPARTURE: oneOf(['last-night', 'departure-date'], 'last-night'),
  ARI_UNNAMED_RESTRICTIONS: oneOf(['keep', 'replace'], 'keep'),
  PAYMENTS: oneOf(['off', 'on'], 'off'),
  ADYEN_CHECKOUT_URL: webAddress(z.string()).optional(),
  ADYEN_DELIVERY_FIELD: z
    .enum(['deliveryDate', 'deliverAt'], 'must be deliveryDate or deliverAt')
    .default('deliveryDate'),
  CARD_PROXY: oneOf(['off', 'pci-proxy'], 'off'),
  CARD_PROXY_URL: service('https://api.pci-proxy.com'),
  CARD_PROXY_MERCHANT_ID: headerValue.optional(),
  CARD_PROXY_API_KEY: headerValue.optional(),
  PARTNER_ALLOWED_NETWORKS: z
    .string()
    .transform(splitList)
    .refine((networks) => networks.every(ipaddr.isValidCIDR), 'must list networks such as 10.1.0.0/16')
    .default([]),
  PARTNER_TIMEOUT_SECONDS: wholeNumber(1, 60, 15),
  HTTPS_PROXY: proxyServer.optional(),
  HTTP_PROXY: proxyServer.optional(),
  NO_PROXY: z.string().toLowerCase().transform(splitList).default([]),
  ALERT_WEBHOOK_URL: z
    .string()
    .refine((text) => URL.canParse(text) && isSecure(new URL(text)), MUST_BE_SECURE)
    .optional(),
  ALERT_FORMAT: oneOf(['json', 'slack'], 'json'),
  SMTP_URL: smtpServer.optional(),
  MAIL_FROM: mailSender.optional(),
  SUPPORT_CONTACT: z
    .string()
    .regex(/^\P{Cc}{1,200}$/u, 'must be one line of at most 200 characters')
    .optional(),
  // Kept as written: a provider's trailing slash is part of its name.
  OPERATOR_OIDC_ISSUER: z
    .string()
    .refine(
      (text) => webAddress(z.string()).safeParse(text).success,
      'must be an https:// address (http:// only on loopback) with no query',
    )
    .optional(),
  OPERATOR_OIDC_CLIENT_ID: z.string().optional(),
  OPERATOR_OIDC_CLIENT_SECRET: z.string().optional(),
  OPERATOR_OIDC_ALLOWED: z
    .string()
    .transform(splitList)
    .refine(
      (entries) => entries.length > 0 && entries.every((entry) => !/\*|@$/.test(entry)),
      'must list e-mail addresses, domains such as @example.com, or subjects, without wildcards',
    )
    .optional(),
  OPERATOR_OIDC_ROLES: signInRoles.default([]),
  IMPORT_DIR: z.string().optional(),
  IMPORT_QUIET_SECONDS: wholeNumber(1, 3600, 5),
  ...kafkaSettings.shape,
  RETENTION_DAYS: wholeNumber(1, 36_500, 90),
  MESSAGE_LOG: z.enum(['all', 'deliveries']).default('all'),
  WORKFLOWS_DIR: z.string().optional(),
  WORKFLOW_FOLDERS: namedFolders,
  WORKER_CONCURRENCY: wholeNumber(1, 1000, 64),
  WORKER_LEASE_SECONDS: wholeNumber(3, 600, 30),
  SHUTDOWN_SECONDS: wholeNumber(1, 600, 25),
});

export type StorageSettings = z.output<typeof storageSettings>;
export type Settings = z.output<typeof gatewaySettings>;

export const SETTING_NAMES = Object.keys(gatewaySettings.shape);

function read<Schema extends z.ZodObject>(schema: Schema, environment: Environment): z.output<Schema> {
  const faults = new Map<string, string>();
  const values: Environment = {};
  const spelled = (name: string) =>
    PROXY_SETTINGS.includes(name) && environment[name.toLowerCase()]?.trim() ? name.toLowerCase() : name;
  for (const name of Object.keys(schema.shape)) {
    values[name] = environment[spelled(name)]?.trim() || undefined;
    const file = SECRET_SETTINGS.includes(name) && environment[`${name}_FILE`]?.trim();
    if (!file) continue;
    if (values[name]) faults.set(name, `and ${name}_FILE are both set; keep one`);
    try {
      values[name] = readTextFile(file).trim();
      if (!values[name]) faults.set(name, `is missing: ${name}_FILE names an empty file`);
    } catch (error) {
      faults.set(name, `cannot be read from ${name}_FILE: ${messageOf(error)}`);
    }
  }

  if (OPERATOR_OIDC_SETTINGS.some((name) => values[name])) {
    for (const name of OPERATOR_OIDC_SETTINGS.filter((name) => !values[name] && !faults.has(name)))
      faults.set(name, `is missing: set all of ${OPERATOR_OIDC_SETTINGS.join(', ')}, or none`);
  }

  if (values.SMTP_URL && !values.MAIL_FROM)
    faults.set('MAIL_FROM', 'is missing: SMTP_URL needs the address that mail comes from');

  if (values.CARD_PROXY?.toLowerCase() === 'pci-proxy') {
    for (const name of ['CARD_PROXY_MERCHANT_ID', 'CARD_PROXY_API_KEY'])
      if (!values[name] && !faults.has(name)) faults.set(name, 'is missing: CARD_PROXY=pci-proxy needs it');
  }

  for (const [name, fault] of kafkaFaults(values)) if (!faults.has(name)) faults.set(name, fault);

  const result = schema.safeParse(values);
  for (const { path, message } of result.error?.issues ?? []) {
    if (!faults.has(String(path[0]))) faults.set(String(path[0]), message);
  }
  if (result.success && faults.size === 0) return result.data;
  // Values are left out: several of them are secrets.
  const lines = [...faults].map(([name, fault]) => `  ${spelled(name)} ${fault}`);
  throw new Refusal(500, 'invalid_settings', ['These settings need attention:', ...lines].join('\n'));
}

export const readSettings = (environment: Environment): Settings => read(gatewaySettings, environment);

/** Enough for the commands that touch only the database and the queue. */
export const readStorageSettings = (environment: Environment): StorageSettings =>
  read(storageSettings, environment);

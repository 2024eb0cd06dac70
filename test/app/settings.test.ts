import { readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { parse } from 'dotenv';
import { describe, expect, it } from 'vitest';
import { scopesOf } from '../../src/clients/apaleo/scopes.ts';
import { readEnvironment } from '../../src/platform/env-file.ts';
import { destinationOf, proxyFor } from '../../src/platform/proxy.ts';
import { readSettings, SETTING_NAMES } from '../../src/platform/settings.ts';
import { scratchFolder } from '../support/basics.ts';
import { repoRoot } from '../support/needs.ts';

const REQUIRED = {
  PUBLIC_URL: 'https://gateway.example',
  ENCRYPTION_KEYS: Buffer.alloc(32, 7).toString('base64'),
  APALEO_CLIENT_ID: 'id',
  APALEO_CLIENT_SECRET: 'sécret',
};

async function fileWith(content: string | Buffer) {
  const path = join(await scratchFolder(), 'file');
  await writeFile(path, content);
  return path;
}

describe('settings', () => {
  it("default to apaleo's real addresses", () => {
    expect(readSettings(REQUIRED)).toMatchObject({
      APALEO_IDENTITY_URL: 'https://identity.apaleo.com',
      APALEO_API_URL: 'https://api.apaleo.com',
      APALEO_DISTRIBUTION_URL: 'https://distribution.apaleo.com',
      APALEO_WEBHOOK_URL: 'https://webhook.apaleo.com',
      APALEO_PAYMENT_URL: 'https://payment.apaleo.com',
    });
  });

  it('take the mail server from a file, and want a sender with it', async () => {
    const mail = { ...REQUIRED, SMTP_URL_FILE: await fileWith('smtps://us%40er:p%2Fw@mail.example\n') };
    expect(() => readSettings(mail)).toThrow('MAIL_FROM is missing');
    expect(readSettings({ ...mail, MAIL_FROM: '"Hôtel, Gateway" <gateway@mail.example>' })).toMatchObject({
      SMTP_URL: {
        hostname: 'mail.example',
        port: 465,
        isTls: true,
        login: { user: 'us@er', password: 'p/w' },
      },
      MAIL_FROM: { name: 'Hôtel, Gateway', address: 'gateway@mail.example' },
    });
  });

  it('are all in .env.example, with their true defaults', () => {
    const example = parse(
      readFileSync(join(repoRoot, '.env.example'), 'utf8').replace(/^# (?=[A-Z_]+=)/gm, ''),
    );
    expect(Object.keys(example).sort()).toEqual(SETTING_NAMES.toSorted());
    const sorted = (settings) => ({ ...settings, APALEO_SCOPES: scopesOf(settings).toSorted() });
    expect(sorted(readSettings({ ...example, ...REQUIRED }))).toEqual(sorted(readSettings(REQUIRED)));
  });

  it.each([
    ['PUBLIC_URL', 'http://gateway.example', 'must be an https:// address'],
    ['PUBLIC_URL', 'gateway.example', 'must be an https:// address'],
    ['PUBLIC_URL', 'https://gateway.example/?a=1', 'must have no query'],
    ['APALEO_API_URL', 'http://127.0.0.1.example', 'must be an https:// address'],
    ['ENCRYPTION_KEYS', `${REQUIRED.ENCRYPTION_KEYS},short`, 'key 2 is not'],
    ['DATABASE_URL', 'postgres://user:pa/ss@db/name', 'percent-encode'],
    ['REDIS_URL', 'localhost:6379', 'starts with redis://'],
    ['HTTPS_PROXY', 'socks5://proxy.example:1080', 'must be an http:// or https:// proxy'],
    ['https_proxy', 'http://proxy.example/proxy.pac', 'with no path'],
    ['HTTPS_PROXY', 'http://user:12/34@proxy.example', 'percent-encode'],
    ['HTTP_PROXY', 'http://user:100%@proxy.example', 'percent-encode'],
    ['SMTP_URL', 'mail.example:587', 'starts with smtp:// or smtps://'],
    ['SMTP_URL', 'smtp://user:12/34@mail.example', 'percent-encode'],
    ['SMTP_URL', 'smtp://user:secret@mail.example?debug=true', 'may have no query but'],
    ['MAIL_FROM', 'a@b.example, c@d.example', 'must be an e-mail address'],
    ['MAIL_FROM', 'Name\nBcc: c@d.example <a@b.example>', 'must be an e-mail address'],
    ['SUPPORT_CONTACT', 'two\nlines', 'must be one line'],
    ['PORT', '70000', 'from 0 to 65535'],
    ['TRUSTED_PROXIES', 'proxy.example', 'must list addresses or networks'],
    ['TRUSTED_PROXIES', '0.0.0.0/0', 'must list addresses or networks'],
    ['LOG_LEVEL', 'loud', 'must be one of'],
    ['PARTNER_ALLOWED_NETWORKS', '10.0.0.1', 'must list networks'],
  ])('refuse %s=%s', (name, value, reason) => {
    expect(() => readSettings({ ...REQUIRED, [name]: value })).toThrow(new RegExp(`${name} .*${reason}`));
  });

  it('tidy what people type', () => {
    const typed = {
      PUBLIC_URL: ' HTTPS://Gateway.example/hotels/ ',
      LOG_LEVEL: 'DEBUG',
      ALLOWED_ACCOUNTS: 'demo, ALPS,',
      REDIS_URL: '',
    };
    expect(readSettings({ ...REQUIRED, ...typed })).toMatchObject({
      PUBLIC_URL: 'https://gateway.example/hotels',
      LOG_LEVEL: 'debug',
      ALLOWED_ACCOUNTS: ['DEMO', 'ALPS'],
      REDIS_URL: undefined,
    });
  });

  it('take a secret from NAME_FILE, and say what is wrong with one', async () => {
    const { APALEO_CLIENT_SECRET, ...rest } = REQUIRED;
    const withFile = (path: string, env = rest) => readSettings({ ...env, APALEO_CLIENT_SECRET_FILE: path });
    const path = await fileWith('\uFEFFfrom a file\r\n');
    expect(withFile(path).APALEO_CLIENT_SECRET).toBe('from a file');
    expect(() => withFile(path, REQUIRED)).toThrow(
      'APALEO_CLIENT_SECRET and APALEO_CLIENT_SECRET_FILE are both set',
    );
    expect(() => withFile(`${path}-missing`)).toThrow('cannot be read from APALEO_CLIENT_SECRET_FILE');
  });
});

// Judged on their face: no call is made.
describe('the proxy settings', () => {
  const routeOf = (url: string, env: object) =>
    proxyFor(readSettings({ ...REQUIRED, ...env }), destinationOf(url))?.origin;

  it('choose by the scheme, and need none themselves', () => {
    const env = { HTTPS_PROXY: 'secure.example:3128', http_proxy: 'https://plain.example/' };
    expect(routeOf('https://a.example', env)).toBe('http://secure.example:3128');
    expect(routeOf('http://a.example', env)).toBe('https://plain.example');
    expect(routeOf('https://a.example', { HTTP_PROXY: 'plain.example' })).toBeUndefined();
  });

  it.each([
    ['', 'localhost', true],
    ['', '127.0.0.2:8443', true],
    ['', '[::1]', true],
    ['', '[::ffff:127.0.0.1]', true],
    ['', '127.0.0.1.example', false],
    ['*', 'a.example', true],
    ['b.example, A.Example', 'a.example', true],
    ['a.example', 'www.a.example.', true],
    ['.a.example', 'a.example', true],
    ['*.a.example', 'www.a.example', true],
    ['a.example', 'data.example', false],
    ['a.example:443', 'a.example', true],
    ['a.example:443', 'a.example:8443', false],
    ['192.0.2.0/24', '192.0.2.7', true],
    ['192.0.2.0/30 2.7', '192.0.2.7', false],
    ['[2001:db8::1]:443', '[2001:db8:0::1]', true],
    ['2001:db8::/32', '[2001:db8::1]', true],
    ['<local>,.,10.*', 'a.example', false],
  ])('with no_proxy=%s, %s is direct: %s', (no_proxy, host, isDirect) => {
    expect(routeOf(`https://${host}`, { HTTPS_PROXY: 'proxy.example', no_proxy }) === undefined).toBe(
      isDirect,
    );
  });

  it.each([
    ['HTTPS_PROXY', 'https_proxy'],
    ['https_proxy', 'HTTPS_PROXY'],
  ])("prefer the process's %s to the file's %s", async (variable, inFile) => {
    const file = await fileWith(`${inFile}=file.example\n`);
    const routeWith = (value: string) =>
      routeOf('https://a.example', readEnvironment(file, { [variable]: value }));
    expect([routeWith('process.example'), routeWith('')]).toEqual([
      'http://process.example',
      'http://file.example',
    ]);
  });
});

describe('the settings file', () => {
  const text = Object.entries(REQUIRED)
    .map(([name, value]) => `${name}=${value}\n`)
    .join('');

  it.each([
    ['with a byte-order mark', `\uFEFF${text}`],
    ['with Windows line ends', text.replaceAll('\n', '\r\n')],
    ['in UTF-16', Buffer.from(`\uFEFF${text}`, 'utf16le')],
    ['in big-endian UTF-16', Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
    ['with export, spaces, quotes and comments', text.replace(/^(\w+)=(.*)$/gm, 'export $1 = "$2" # note')],
  ])('reads the same %s', async (_, content) => {
    expect(readEnvironment(await fileWith(content), {})).toEqual(REQUIRED);
  });

  it('yields to variables that are set, but not to empty ones', async () => {
    const environment = readEnvironment(await fileWith(text), { APALEO_CLIENT_ID: 'other', PUBLIC_URL: '' });
    expect(environment).toEqual({ ...REQUIRED, APALEO_CLIENT_ID: 'other' });
  });

  it.each([
    ['in a legacy code page', Buffer.from(text, 'latin1'), 'is not UTF-8 text'],
    [
      'with a # that may or may not belong to a value',
      'A=1\nAPALEO_CLIENT_SECRET=ab#cd\n',
      'line 2 has a # in the value of APALEO_CLIENT_SECRET',
    ],
    ['with typographic quotes', 'APALEO_CLIENT_SECRET=“abc”\n', 'line 1 has typographic quotes'],
  ])('is refused %s', async (_, content, reason) => {
    const path = await fileWith(content);
    expect(() => readEnvironment(path, {})).toThrow(reason);
  });

  it('must exist when it is named', () => {
    expect(() => readEnvironment(join(repoRoot, 'no-such-file'), {})).toThrow('no such file');
  });
});

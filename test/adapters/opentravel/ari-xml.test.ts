import { spawnSync } from 'node:child_process';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { objectionIn } from '../../../src/adapters/opentravel/ari/read-answer.ts';
import type { Part, Values } from '../../../src/adapters/opentravel/ari/updates.ts';
import { type Sender, writeNotification } from '../../../src/adapters/opentravel/ari/write.ts';
import { parseXml, XmlReader } from '../../../src/adapters/opentravel/xml/xml.ts';
import { headersFor } from '../../../src/clients/partners/credentials.ts';
import { scratchFolder } from '../../support/basics.ts';
import { describeWith, sharedPath } from '../../support/needs.ts';

const login = { username: 'Zoë <&>', password: 'a&amp;"b<&x;', requestorId: null };
const SENDERS: Sender[] = [
  { format: 'opentravel', auth: null, requestorId: null },
  { format: 'opentravel', auth: 'message-password', ...login },
  { format: 'opentravel-soap', auth: 'ws-security', ...login, requestorId: 'GATEWAY' },
  { format: 'opentravel-soap12', auth: 'basic', ...login },
];
const amounts = [
  { adults: 1, amount: '95.00' },
  { adults: 2, amount: '120.500' },
];
const VALUES: Record<Part, Values[]> = {
  availability: [{ available: 0 }, { available: 12 }],
  restrictions: [
    { closed: true, closedOnArrival: false, closedOnDeparture: true, stay: { min: 2, max: 7 } },
    { closed: false },
    { stay: { min: null, max: null } },
  ],
  rates: [true, false].map((isNet) => ({ price: { currency: 'EUR', isNet, amounts } })),
};

function write(sender: Sender, part: Part) {
  const place = {
    roomType: 'B&B <"Süd">',
    ratePlan: part === 'availability' ? '' : "L'été",
    from: '2031-03-09',
    to: '2031-03-11',
  };
  const updates = VALUES[part].map((values) => ({ ...place, values }));
  return writeNotification(sender, { id: 'a1', at: new Date(), hotel: 'MUC', part, updates });
}

describeWith('shared', 'what is sent', () =>
  describeWith('xmllint', 'validates against the schema', () => {
    it.each([
      ['OTA_HotelAvailNotifRQ', ['availability', 'restrictions']],
      ['OTA_HotelRateAmountNotifRQ', ['rates']],
    ] as const)('%s', async (root, parts) => {
      const folder = await scratchFolder();
      const bodies = SENDERS.flatMap((sender) => parts.map((part) => write(sender, part).body));
      const files = bodies.map((_, index) => join(folder, `${index}.xml`));
      for (const [index, body] of bodies.entries()) {
        await parseXml(body);
        await writeFile(
          files[index],
          body.slice(body.indexOf(`<${root}`), body.lastIndexOf(root) + root.length + 1),
        );
      }
      const schema = sharedPath(`specs/opentravel/ota2015a/${root}.xsd`);
      const { status, stderr } = spawnSync('xmllint', ['--nonet', '--noout', '--schema', schema, ...files]);
      expect(status, String(stderr)).toBe(0);
    });
  }),
);

it('puts the password where it is asked for, unchanged, and nowhere else', async () => {
  const seen = [];
  for (const sender of SENDERS) {
    const { body, headers } = write(sender, 'rates');
    const reader = new XmlReader();
    await reader.read(body);
    const { authorization } = headersFor(
      { id: 'a1', body },
      { url: '', signingSecrets: [], ...login },
      sender.auth,
    );
    seen.push([
      /xmlns(?::soap)?="([^"]+)"/.exec(body)?.[1],
      headers['content-type'],
      headers.SOAPAction,
      reader.passwords,
      authorization,
    ]);
  }
  const [plain, xml] = ['http://www.opentravel.org/OTA/2003/05', 'text/xml; charset=utf-8'];
  const basic = `Basic ${Buffer.from(`${login.username}:${login.password}`).toString('base64')}`;
  expect(seen).toEqual([
    [plain, xml, undefined, [], undefined],
    [plain, xml, undefined, [login.password], undefined],
    [
      'http://schemas.xmlsoap.org/soap/envelope/',
      xml,
      '"HotelRateAmountNotifRQ"',
      [login.password],
      undefined,
    ],
    ['http://www.w3.org/2003/05/soap-envelope', 'application/soap+xml; charset=utf-8', undefined, [], basic],
  ]);
});

describe('an answer under HTTP 200', () => {
  const inSoap = (body: string) =>
    `<s:Envelope xmlns:s="urn:soap"><s:Header/><s:Body>${body}</s:Body></s:Envelope>`;

  it.each([
    '',
    '<RS><Success/></RS>',
    inSoap(
      '<o:RS xmlns:o="urn:o"><o:Success/><o:Errors/><o:Warnings><o:Warning>Late</o:Warning></o:Warnings></o:RS>',
    ),
    '<RS><Success/><Warnings><Warning>So long that it was cut of',
  ])('accepts: %s', async (body) => {
    expect(await objectionIn(Buffer.from(body), true)).toBeUndefined();
    expect(await objectionIn(Buffer.from(`\uFEFF${body || '<Success/>'}`, 'utf16le'), true)).toBeUndefined();
  });

  it.each([
    [
      '<RS><Errors><Error Type="3" Code="402">No such room</Error></Errors></RS>',
      'No such room (code 402)',
      'code',
    ],
    ['<RS><Success/><Errors><Error Type="12" ShortText="Busy"/></Errors></RS>', 'Busy (type 12)', 'content'],
    [inSoap('<RS><Errors><Error Type="4"><![CDATA[Who?]]></Error></Errors></RS>'), 'Who?', 'call'],
    ['<RS><Errors>In a word</Errors></RS>', 'In a word', 'content'],
    ['<RS><Errors/></RS>', 'none named', 'content'],
    ['<OTA_ErrorRS ErrorMessage="Malformed"/>', 'Malformed', 'content'],
    [
      inSoap('<s:Fault><faultcode>s:Server</faultcode><faultstring>Down</faultstring></s:Fault>'),
      's:Server Down',
      'call',
    ],
    [inSoap('<s:Fault><s:Reason><s:Text>Down</s:Text></s:Reason></s:Fault>'), 'SOAP fault: Down', 'call'],
    ['<RS><Success>false</Success></RS>', 'neither', 'call'],
    ['<!DOCTYPE html><html><p>Sign in</html>', 'neither', 'call'],
    ['OK', 'neither', 'call'],
    [undefined, 'broke off', 'call'],
  ])('objects: %s', async (body, words, about) => {
    const objection = await objectionIn(body === undefined ? undefined : Buffer.from(body), true);
    expect(objection).toEqual({ words: expect.stringContaining(words), about });
  });
});

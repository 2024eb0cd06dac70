import { buffer } from 'node:stream/consumers';
import iconv from 'iconv-lite';
import { expect, it } from 'vitest';
import { whatToKeep } from '../../../src/adapters/files/folder/safe-copy.ts';
import { fileInMemory } from '../../../src/adapters/files/sources.ts';

import { workbookOf } from './card-support.ts';

const VISA = '4012888888881881';
const WIDE = VISA.replace(/\d/g, (digit) => String.fromCodePoint(0xff10 + +digit));

const keepingOf = (bytes: Buffer) => whatToKeep(fileInMemory('list', bytes));

it.each<[iconv.Encoding, string, string]>([
  ['utf-8', `Guest,Card,CVV2,Exp.\nIda,${VISA},456,0830`, 'Guest,Card,CVV2,Exp.\nIda,#,#,#'],
  [
    'cp850',
    `Gast;Prüfziffer;Zimmer;Betrag;a;b;Kreditkarte;Gültig bis\nIda;456;204;300;;;${VISA};Aug 30`,
    'Gast;Prüfziffer;Zimmer;Betrag;a;b;Kreditkarte;Gültig bis\nIda;#;204;300;;;#;#',
  ],
  [
    'windows-1252',
    `Nom\tN° de carte\tCryptogramme\nZoé\t${VISA}\t456`,
    'Nom\tN° de carte\tCryptogramme\nZoé\t#\t#',
  ],
  ['windows-1251', `Гость;Карта;Срок;Код\nИда;${VISA};08/30;456`, 'Гость;Карта;Срок;Код\nИда;#;#;#'],
  ['shift_jis', `名前,番号\n田中,${WIDE},456`, '名前,番号\n田中,#,#'],
  ['gb18030', `姓名,号码\n王,${WIDE}`, '姓名,号码\n王,#'],
  [
    'utf-8',
    'id,hotel,comment\nA,MUC,Visa 4012, 8888, 8888, 1881,456',
    'id,hotel,comment\nA,MUC,Visa #, #, #, #,#',
  ],
  ['utf-8', `Ida|${VISA}|08/30|456`, 'Ida|#|#|#'],
])('masks a list in %s: %j', async (encoding, text, expected) => {
  const { source } = await keepingOf(iconv.encode(`${text}\n`, encoding));
  const copy = iconv.decode(await buffer(source()), encoding);
  expect(copy.replaceAll('[card withheld]', '#')).toBe(`${expected}\n`);
});

it('keeps a file whose numbers are no cards', async () => {
  const text =
    'id,hotel,Phone,VAT no,Card required,Valid until\nA,MUC,4222222222222,36227206271667,1,08/30\n';
  expect(await keepingOf(Buffer.from(text))).toEqual({ keeps: 'file' });
});

it.each([`PK\x03\x04 ${VISA}`, `${'x'.repeat(300_000)}${VISA}`, [...`田${VISA}`].join('\0')])(
  'keeps nothing of a file that cannot be searched (%#)',
  async (content) => {
    expect(await keepingOf(Buffer.from(content))).toMatchObject({ keeps: 'nothing' });
  },
);

it.each(['xlsx', 'xls', 'ods'] as const)(
  'keeps a workbook in the format %s only if it has no card',
  async (format) => {
    const list = [
      ['id', 'hotel', 'total'],
      ['A', 'MUC', 246.1],
    ];
    const keeps = async (...sheets: unknown[][][]) => (await keepingOf(workbookOf(format, ...sheets))).keeps;
    expect(await keeps(list)).toBe('file');
    expect(await keeps(list, [['Ida', Number(VISA)]])).toBe('nothing');
    expect(await keeps([...list, [{ t: 's', v: 'B', c: [{ a: 'Desk', t: `Visa ${VISA}` }] }]])).toBe(
      'nothing',
    );
  },
);

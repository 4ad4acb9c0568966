import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { describe, expect, it } from 'vitest';
import { Transaction, UserEvent, refusal, values } from './support.js';

const [WINTER, SUMMER, EVENING] = [
  '2026-01-15T10:00:00Z',
  '2026-07-02T00:30:15Z',
  '2026-03-04T12:05:00Z',
].map(Date.parse);

const SAMPLES = [
  {
    input: 'transactions',
    type: Transaction,
    records: [
      {
        uid: '00042',
        item: 'Café “crème” €',
        price: 1234.5,
        transaction_id: 't1',
        transaction_ts: WINTER,
      },
      {
        uid: '7',
        item: 'nuts, "salted"; a|b\tc',
        price: -20.25,
        transaction_id: 't2',
        transaction_ts: SUMMER,
      },
      { uid: 'u3', item: 'two\nlines', price: 1000, transaction_id: 't3', transaction_ts: EVENING },
    ],
  },
  {
    input: 'events',
    type: UserEvent,
    records: [
      {
        event_id: 'e1',
        uid: '00042',
        type: 'purchase',
        page: '/café/€',
        amount: 1234.5,
        event_ts: WINTER,
      },
      { event_id: null, uid: '7', type: 'page_view', page: null, amount: null, event_ts: SUMMER },
      {
        event_id: 'e3',
        uid: 'u3',
        type: 'refund',
        page: '/a,b\nc',
        amount: -20.25,
        event_ts: EVENING,
      },
    ],
  },
];

const same = (value) => value;
const iso = (time) => new Date(time).toISOString();

/** Records as they would be written, given ways to write a name, a number and a time. */
function spelled(records, { name = same, number = same, time = iso, row = same }) {
  const spell = (key, value) =>
    key.endsWith('_ts') ? time(value) : typeof value === 'number' ? number(value) : value;
  return records.map((record) =>
    row(
      Object.fromEntries(
        Object.entries(record).map(([key, value]) => [name(key), spell(key, value)]),
      ),
    ),
  );
}

function csv(records, form = {}) {
  const { delimiter = ',', pad = '', quoteAll = false } = form;
  const cell = (value) => {
    const text = String(value ?? '');
    return quoteAll || text.includes(delimiter) || /["\n]/.test(text)
      ? `"${text.replaceAll('"', '""')}"`
      : text;
  };
  const rows = spelled(records, form);
  return [Object.keys(rows[0]), ...rows.map(Object.values)]
    .map((cells) => `${cells.map(cell).join(pad + delimiter + pad)}\n`)
    .join('');
}

const jsonLines = (records, form = {}) =>
  spelled(records, form)
    .map((row) => `${JSON.stringify(row)}\n`)
    .join('');

const local = (locale, options) => (number) => number.toLocaleString(locale, options);
const money = (locale, currency, more?) => local(locale, { style: 'currency', currency, ...more });
const clock =
  (locale, timeZone = 'UTC', options?) =>
  (time) =>
    new Date(time).toLocaleString(locale, { timeZone, ...options });
const words = (key) =>
  key
    .replaceAll('_', ' ')
    .replace(/\b\w/g, (c) => c.toUpperCase())
    .replace(/Id$/, 'ID');

const FORMS = {
  'the clean file': {},
  'UTF-8 with a mark': { save: (text) => `\ufeff${text}` },
  'UTF-16LE': { save: (text) => iconv.encode(text, 'utf-16le', { addBOM: true }) },
  'UTF-16BE': { save: (text) => iconv.encode(text, 'utf-16be', { addBOM: true }) },
  'UTF-16LE with no mark': { save: (text) => iconv.encode(text, 'utf-16le') },
  'UTF-16BE with no mark': { save: (text) => iconv.encode(text, 'utf-16be') },
  'Windows-1252': { save: (text) => iconv.encode(text, 'windows-1252') },
  gzip: { save: gzipSync },
  'gzip in two members': {
    save: (text) => Buffer.concat([gzipSync(text.slice(0, 9)), gzipSync(text.slice(9))]),
  },
  CRLF: { save: (text) => text.replaceAll('\n', '\r\n') },
  CR: { save: (text) => text.replaceAll('\n', '\r') },
  'mixed line ends': { save: (text) => text.replace('\n', '\r\n') },
  'no last line end': { save: (text) => text.trimEnd() },
  'empty rows': { save: (text) => `\n${text.replace('\n', '\n\n  \n')}\n\n\x1a` },
  'an extra column': { row: (row) => ({ note: 'x', ...row }) },
  'reordered columns': { row: (row) => Object.fromEntries(Object.entries(row).reverse()) },
  'names as words': { name: words },
  'names in capitals': { name: (key) => key.toUpperCase() },
  'names in camel case': { name: (key) => key.replace(/_(.)/, (_, c) => c.toUpperCase()) },
  'names with units': { name: (key) => key.replace(/price|amount/, '$& (EUR)') },
  'mapped names': {
    name: (key) => (key === 'uid' ? 'Customer No.' : key),
    options: { map: new Map([['uid', 'customer no']]) },
  },
  'numbers as text': { number: String },
  exponents: { number: (number) => number.toExponential() },
  'thousands commas': { number: local('en-US') },
  'Swiss thousands': { number: local('de-CH') },
  dollars: { number: money('en-US', 'USD') },
  'currency codes': { number: money('en-US', 'EUR', { currencyDisplay: 'code' }) },
  'brackets for minus': { number: money('en-US', 'GBP', { currencySign: 'accounting' }) },
  'a minus behind': { number: (number) => (number < 0 ? `${-number}-` : number) },
  'decimal commas': { delimiter: ';', number: (number) => String(number).replace('.', ',') },
  'thousands dots': { delimiter: ';', number: local('de-DE') },
  'euros, with thousands spaces': { delimiter: '\t', number: money('fr-FR', 'EUR') },
  'kronor, with a true minus sign': { delimiter: ';', number: money('sv-SE', 'SEK') },
  'decimal commas between commas': { number: local('de-DE'), options: { decimalMark: ',' } },
  'epoch milliseconds': { time: same },
  'epoch milliseconds as text': { time: String },
  offsets: { time: (time) => iso(time + 5.5 * 3_600_000).replace('Z', '+05:30') },
  'BigQuery times': { time: (time) => iso(time).replace('T', ' ').replace('.000Z', ' UTC') },
  'times with no zone': { time: clock('sv-SE') },
  'times in a zone with daylight saving': {
    time: clock('sv-SE', 'America/New_York'),
    options: { timezone: 'America/New_York' },
  },
  'day-first dates': { time: clock('en-GB') },
  'day-first dates with dots, in a zone': {
    time: clock('de-DE', 'Europe/Berlin'),
    options: { timezone: 'Europe/Berlin' },
  },
  'month-first dates with AM and PM': { time: clock('en-US') },
  'two-digit years': { time: clock('en-US', 'UTC', { dateStyle: 'short', timeStyle: 'medium' }) },
  'names of months': {
    time: clock('en-US', 'America/New_York', { dateStyle: 'medium', timeStyle: 'long' }),
  },
  'times in digits alone': { time: (time) => iso(time).replace(/\D/g, '').slice(0, 14) },
  'HTTP dates': { time: (time) => new Date(time).toUTCString() },
};

const CSV_FORMS = {
  semicolons: { delimiter: ';' },
  tabs: { delimiter: '\t' },
  pipes: { delimiter: '|' },
  "Excel's sep= line": { delimiter: ';', save: (text) => `sep=;\r\n${text}` },
  'quotes around every cell': { quoteAll: true },
  'spaces around cells': { pad: ' ' },
  'spaces around tabs': { delimiter: '\t', pad: ' ' },
  'title rows': { save: (text) => `Sales; "Q1\nExported,2026-01-15,,,\nuid: all\n\n${text}` },
  'rows of bare delimiters': { save: (text) => `${text},,,,\n"","",""\n` },
  'a header cell on two lines': { name: (key) => key.replace('_', '\n') },
  'an empty last column': { row: (row) => ({ ...row, '': '' }) },
  'a delimiter after each row but the header': {
    row: (row) => ({ ...row, '': '' }),
    save: (text) => text.replace(',\n', '\n'),
  },
};

const JSON_FORMS = {
  'an array': (rows) => JSON.stringify(rows),
  'a pretty array': (rows) => JSON.stringify(rows, null, 2).replaceAll('\n', '\r\n'),
  'pretty objects, one after another': (rows) =>
    rows.map((row) => JSON.stringify(row, null, 2)).join('\n'),
  'lines that end in commas': (rows) => rows.map((row) => `${JSON.stringify(row)},\n`).join(''),
  'nulls left out': (rows) =>
    rows.map((row) => JSON.stringify(row, (_, value) => value ?? undefined)).join('\n'),
};

describe.each(SAMPLES)('$input', ({ type, records }) => {
  describe.each([
    ['CSV', csv, { ...FORMS, ...CSV_FORMS }],
    ['JSON Lines', jsonLines, FORMS],
  ])('as %s', (_, write, forms) => {
    it.each(Object.entries(forms))('reads %s', async (_, form) => {
      const { save = same, options } = form;
      expect(await values(save(write(records, form)), type, options)).toEqual(records);
    });

    it('reads two files that were joined', async () => {
      const text = `\ufeff${write(records)}`;
      expect(await values(text + text, type)).toEqual([...records, ...records]);
    });

    it('refuses a file with no uid, and names the flag', async () => {
      const text = write(records, { name: (key) => (key === 'uid' ? 'Customer' : key) });
      expect(await refusal(text, type)).toMatch(
        /has no (column|key) for uid\..*"Customer".*--map uid=/,
      );
    });

    it('refuses dates that could be either way, until told', async () => {
      const text = write(records.slice(1), { time: clock('en-GB') });
      expect(await refusal(text, type)).toMatch(
        /_ts "02\/07\/2026, 00:30:15" is ambiguous.*2026-07-02 or 2026-02-07.*--date-order/,
      );
      expect(await values(text, type, { dateOrder: 'day-first' })).toEqual(records.slice(1));
    });
  });

  it.each(Object.entries(JSON_FORMS))('reads %s', async (_, write) => {
    expect(await values(write(spelled(records, {})), type)).toEqual(records);
  });
});

import { type Check, rowsOf, textOf } from './check.js';

/** For a table that is to have one row for each event of `topics`, with its id in `column`. */
export function checkById(
  about: Pick<Check, 'table' | 'steps' | 'isBinding'>,
  column: string,
  topics: readonly string[],
): Check {
  const sql = `
    SELECT \`${column}\`, COUNT(*) FROM \`${about.table}\`
    WHERE STARTS_WITH(\`${column}\`, @prefix) GROUP BY 1`;
  return {
    ...about,
    async look(inquiry) {
      const { warehouse, ledger, ids } = inquiry;
      const copies = new Uint32Array(ledger.events);
      for await (const [id, count] of rowsOf(warehouse, sql, { prefix: ids.prefix })) {
        copies[ids.serialOf(textOf(id))] = Number(count);
      }
      for (const serial of ledger.wellFormed(topics)) {
        const rows = copies[serial] ?? 0;
        const isSetAside = inquiry.isSetAside(serial);
        inquiry.found(serial, rows > 0 ? 'arrived' : isSetAside ? 'deadLetters' : 'missing');
        inquiry.doubled(Math.max(rows + Number(isSetAside) - 1, 0));
      }
    },
  };
}

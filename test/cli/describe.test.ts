import {
  afterCount,
  bag,
  combining,
  count,
  file,
  fixed,
  pipeline,
  repeatedly,
  schema,
  table,
  topic,
  typed,
} from 'millrace';
import { describe, expect, it } from 'vitest';
import exchangeRates from '../../pipelines/examples/exchange-rates.js';
import storefront from '../../pipelines/storefront.js';
import { asMermaid } from '../../src/cli/describe/mermaid.js';
import { asText } from '../../src/cli/describe/text.js';
import { describePlan } from '../../src/model/description.js';
import { planOf } from '../../src/model/plan.js';
import { Workspace } from '../support/cli.js';

const Row = schema({ type: 'record', name: 'Row', fields: [{ name: 'id', type: 'string' }] });

const sample = pipeline('sample', (p) => {
  p.sideInput('known', file(p.param.string('path', 'known.csv', 'The ids'), Row), {
    refresh: '5m',
  });
  const { good, bad } = p
    .read(
      'end',
      topic('lines', (message) => ({ id: message.text }), { ordered: true }),
    )
    .mapAsync('lookup', async (row) => row, { retries: 0 })
    .keyBy((row) => row.id)
    .process('sort', {
      order: 'eventTime',
      writeBack: 0,
      state: { ids: bag(schema('string'), { ttl: '1h' }), seen: combining(count()) },
      output: { good: Row, bad: typed<{ id: string }>() },
      onEvent: (row, { emit }) => emit.good(row),
    });
  bad.write('rejects', topic('rejects', Row, { encoding: 'binary' }));
  good
    .keyBy((row) => row.id)
    .window(fixed('1m'), { trigger: repeatedly(afterCount(2)), allowedLateness: '1h' })
    .combine('counts', count())
    .map(({ key }) => ({ id: key }))
    .write('rows', table('shop.rows', Row, { clusterBy: ['id'] }));
});

const described = (...args: Parameters<typeof planOf>) => describePlan(planOf(...args));

describe('a description', () => {
  it('reads as text', () => {
    expect(asText(described(sample, { path: 'new.csv' }))).toMatchInlineSnapshot(`
      "Pipeline sample

      Parameters
        path=new.csv  string; default known.csv; The ids

      Steps
        end      read      topic lines
        lookup   mapAsync  from end; concurrency 16; timeout 10s; retries 0
        keyBy#1  keyBy     from lookup
        sort     process   from keyBy#1; in event-time order; outputs good, bad; writeBack 0s
        rejects  write     from sort.bad; topic rejects
        keyBy#2  keyBy     from sort.good
        counts   combine   from keyBy#2; count; fixed(1m); lateness 1h; repeatedly(afterCount(2)); discarding
        map#1    map       from counts
        rows     write     from map#1; table shop.rows

      Fused stages
        1  end
        2  lookup, keyBy#1
        3  sort, rejects, keyBy#2
        4  counts, map#1, rows

      State cells
        sort.ids   bag        string; ttl 1h
        sort.seen  combining  count

      Side inputs
        known  list  file new.csv; refreshed each 5m

      Topics
        lines    read by the pipeline's own parser
        rejects  record Row, as binary

      Subscriptions
        lines-sub  of lines; read by end; ordered

      Tables
        shop.rows  1 column; partitioned by arrival; clustered by id"
    `);
  });

  it('draws as a flowchart', () => {
    expect(asMermaid(described(sample))).toMatchInlineSnapshot(`
      "flowchart TD
        topic1(["lines"])
        topic2(["rejects"])
        table1[("shop.rows")]
        side1[/"known (side input)<br>known.csv"/]
        step1("end (read)")
        step2("lookup (mapAsync)<br>concurrency 16<br>timeout 10s<br>retries 0")
        step3("keyBy#35;1")
        step4[["sort (process)<br>in event-time order<br>outputs good, bad<br>writeBack 0s<br>ids (bag cell)<br>seen (combining cell)"]]
        step5("rejects (write)")
        step6("keyBy#35;2")
        step7[["counts (combine)<br>count<br>fixed(1m)<br>lateness 1h<br>repeatedly(afterCount(2))<br>discarding"]]
        step8("map#35;1")
        step9("rows (write)")
        subgraph stage1 ["stage 1"]
          step1
        end
        subgraph stage2 ["stage 2"]
          step2
          step3
        end
        subgraph stage3 ["stage 3"]
          step4
          step5
          step6
        end
        subgraph stage4 ["stage 4"]
          step7
          step8
          step9
        end
        topic1 -->|"lines-sub"| step1
        step1 --> step2
        step2 --> step3
        step3 --> step4
        step4 -->|"bad"| step5
        step4 -->|"good"| step6
        step6 --> step7
        step7 --> step8
        step8 --> step9
        step5 --> topic2
        step9 --> table1"
    `);
  });

  it('follows the output-topic route to its table', () => {
    const { topics, subscriptions, tables } = described(storefront, { sink: 'topic' });
    expect(topics.at(-1)).toMatchObject({ name: 'transactions-output', writtenBy: ['published'] });
    expect(subscriptions.at(-1)).toEqual({
      name: 'transactions-output-sub',
      topic: 'transactions-output',
      ordered: false,
      copiesTo: 'ods.transactions',
    });
    expect(tables[0]).toMatchObject({ name: 'ods.transactions', writtenBy: [] });
  });

  it('draws the wait for a windowed side input', () => {
    const plan = described(exchangeRates);
    const id = (name: string) => `step${plan.steps.findIndex((step) => step.name === name) + 1}`;
    expect(asMermaid(plan)).toContain(`${id('hourly')} -.-> ${id('convert')}`);
  });

  it("keeps users' text as text", () => {
    const plan = described(sample, { path: '"]<b>`_x_` #1; direction LR\n\u001b[2J' });
    expect(asText(plan)).toContain('file "]<b>`_x_` #1; direction LR\\n\\u001b[2J; refreshed');
    expect(asMermaid(plan)).toContain(
      '<br>#34;#93;#60;b#62;#96;#95;x#95;#96; #35;1#59; direction#32;LR#92;n#92;u001b#91;2J"/]\n',
    );
  });
});

describe('millrace describe', () => {
  it('prints each format, for the parameters given', async () => {
    const output = async (...flags: string[]) =>
      (await new Workspace().millrace('describe', 'storefront', '--param', 'gap=1h', ...flags))
        .stdout;
    const plan = described(storefront, { gap: '1h' });

    expect(await output()).toBe(`${asText(plan)}\n`);
    expect(await output('--format', 'mermaid')).toBe(`${asMermaid(plan)}\n`);
    expect(JSON.parse(await output('--json'))).toEqual(plan);
  });

  it('refuses a format that it does not have', async () => {
    const ended = await new Workspace().attempt('describe', 'sessions', '--format', 'png');
    expect(ended).toMatchObject({
      stdout: '',
      stderr: expect.stringContaining('text, json, mermaid'),
    });
    expect(ended.code).not.toBe(0);
  });
});

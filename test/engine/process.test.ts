import {
  bag,
  combining,
  constant,
  count,
  fixed,
  map,
  max,
  query,
  schema,
  sessions,
  set,
  typed,
  value,
} from 'millrace';
import { describe, expect, it } from 'vitest';
import { byKey, Event, eventsOf, note, notes, start } from './support.js';

const Long = schema('long');
const Text = schema('string');

describe('cells', () => {
  const allCells = () =>
    start((events) =>
      byKey(events).process('p', {
        state: {
          last: value(Text),
          all: bag(Text),
          tally: map(Long),
          seen: set(Text),
          n: combining(count()),
        },
        onEvent({ text }, { state, emit }) {
          if (text === 'clear') return Object.values(state).forEach((cell) => cell.clear());
          if (text.startsWith('-')) {
            state.tally.delete(text.slice(1));
            state.seen.delete(text.slice(1));
          } else {
            state.last.set(text);
            state.all.add(text);
            state.tally.set(text, (state.tally.get(text) ?? 0) + 1);
            state.seen.add(text);
            state.n.add(text);
          }
          emit([
            state.last.get(),
            [...state.all],
            [...state.tally],
            [...state.seen],
            state.seen.size,
            state.n.get(),
          ]);
        },
      }),
    );
  const texts = (...all: string[]) => all.map((text) => ({ text }));

  it('keeps each kind, in an order that a restart does not change', () => {
    const run = allCells()
      .send('in', ...texts('b', '__proto__', 'x', ''))
      .restart()
      .send('in', ...texts('-x', 'b'));

    expect(notes(run).at(-1)).toEqual([
      'b',
      ['b', '__proto__', 'x', '', 'b'],
      [
        ['', 1],
        ['__proto__', 1],
        ['b', 2],
      ],
      ['', '__proto__', 'b'],
      3,
      5,
    ]);
  });

  it('stores nothing for a key whose cells are cleared', () => {
    const run = allCells()
      .send('in', ...texts('a', 'b'))
      .send('in', ...texts('clear', 'a', 'clear'));
    expect(run.keys('p')).toEqual([]);
  });

  it.each(['', '__proto__', 'a/b', '\0', '\ud800', '\n:=@', 'k'.repeat(100_000)])(
    'takes any string as a key, a map key and a timer name (%#)',
    (odd) => {
      const run = start((events) =>
        events
          .keyBy(() => odd)
          .process('p', {
            state: { tally: map(Long) },
            onEvent(_, { state, timers }) {
              state.tally.set(odd, (state.tally.get(odd) ?? 0) + 1);
              timers.atEventTime(odd, 5);
            },
            onTimer: ({ name }, { key, state, emit }) => emit([key, name, ...state.tally]),
          }),
      );
      run.send('in', {}).restart().send('in', {}).restart().endInput();
      expect(notes(run)).toEqual([[odd, odd, [odd, 2]]]);
    },
  );

  it('hides and then frees each value at the end of its own life', () => {
    const run = start((events) =>
      byKey(events).process('p', {
        state: { seen: set(Text, { ttl: 10 }) },
        onEvent({ text }, { state, emit }) {
          emit([...state.seen].join('') + state.seen.size);
          state.seen.add(text);
        },
      }),
    );
    run.send(
      'in',
      { time: 0, text: 'a' },
      { time: 9, text: 'b' },
      { time: 10, text: 'c' },
      { time: 2, text: 'b' },
    );
    expect(notes(run)).toEqual(['0', 'a1', 'b1', 'abc3']);

    expect(run.restart().advanceWatermark(18).state('p', 'k')).toEqual({
      state: { seen: ['b', 'c'] },
    });
    expect(run.advanceWatermark(20).keys('p')).toEqual([]);
  });

  it('seeds at the first event, touched or not, and never again after clear()', () => {
    let seed = 7;
    const run = start((events) =>
      byKey(events).process('p', {
        state: {
          n: value(Long, { seed: () => seed++ }),
          names: set(Text, { seed: (key) => [key] }),
        },
        onEvent({ text }, { state, emit }) {
          if (text === 'clear') state.n.clear();
          if (text === 'show') emit([state.n.get(), ...state.names]);
        },
      }),
    );
    run
      .send('in', {})
      .restart()
      .send('in', ...texts('show', 'clear'))
      .restart()
      .send('in', ...texts('show'));

    expect(notes(run)).toEqual([
      [7, 'k'],
      [null, 'k'],
    ]);
    expect(seed).toBe(8);
  });

  it('merges each kind when sessions do, earlier before later', () => {
    const join = (earlier: string, later: string) => `${earlier}+${later}`;
    const run = start((events) =>
      byKey(events)
        .window(sessions(10), { allowedLateness: 5 })
        .process('p', {
          state: {
            last: value(Text, { merge: join }),
            by: map(Text, { merge: join }),
            all: bag(Text),
            seen: set(Text),
            n: combining(count()),
          },
          onEvent({ text }, { state }) {
            if (text === '') return;
            state.last.set(text);
            state.by.set('x', text);
            state.all.add(text);
            state.seen.add(text);
            state.n.add(text);
          },
          onWindowClose: ({ state, window, emit }) =>
            emit([
              window,
              state.last.get(),
              [...state.by],
              state.all.size,
              [...state.seen],
              state.n.get(),
            ]),
        }),
    );
    run
      .send('in', { time: 0, text: 'a' }, { time: 15, text: 'b' }, { time: 16, text: 'c' })
      .restart();
    expect(notes(run.send('in', { time: 8 }).advanceWatermark(30))).toEqual([]);

    expect(notes(run.advanceWatermark(31))).toEqual([
      [{ start: 0, end: 26 }, 'a+c', [['x', 'a+c']], 3, ['a', 'b', 'c'], 3],
    ]);
    expect(run.state('p', 'k')).toMatchObject({ windows: [{ closed: true }] });
  });
});

describe('outputs', () => {
  it('gives a stream for each tag', () => {
    const run = start((events) => {
      const { small, big } = byKey(events).process('p', {
        output: { small: typed<number>(), big: typed<string>() },
        onEvent: ({ n }, { emit }) => (n < 10 ? emit.small(n) : emit.big(`${n}!`)),
      });
      note(big, 'big');
      return small;
    }).send('in', { n: 1 }, { n: 20 });

    expect([notes(run), notes(run, 'big')]).toEqual([[1], ['20!']]);
  });
});

describe('side inputs', () => {
  it('gives a map, a list and a single value that no handler can change', () => {
    const run = start((events, p) => {
      const records = constant([{ id: 'k', tags: ['x'] }]);
      const byId = p.sideInput('map', records, { key: ({ id }) => id });
      const list = p.sideInput('list', records);
      const one = p.sideInput('one', records, { single: true });
      return events.map(({ key, text }, { side }) => {
        side(byId).get(key)?.tags.push('changed');
        if (text === 'change') side(one).tags.push('changed');
        return [side(byId).get(key)?.tags, side(list).length, side(one).tags];
      });
    }).send('in', { text: 'change' }, {});

    expect(notes(run)).toEqual([[['x'], 1, ['x']]]);
    expect(run.deadLetters()).toHaveLength(1);
  });

  it('keeps the last good value when new records do not suit', () => {
    const run = start(
      (events, p) => {
        const prices = p.sideInput('prices', query('SELECT 1', Event), { key: ({ key }) => key });
        return events.map(({ key }, { side }) => side(prices).get(key)?.n);
      },
      { sideInputs: { prices: [{ n: 1 }] } },
    );
    run
      .send('in', {})
      .setSideInput('prices', [{ n: 2 }])
      .send('in', {});
    expect(() => run.setSideInput('prices', [{ n: 3 }, { n: 4 }])).toThrow(
      /two records with the key "k"/,
    );
    expect(notes(run.send('in', {}))).toEqual([1, 2, 2]);
  });

  const converting = () =>
    start((events, p) => {
      const rates = byKey(eventsOf(p, 'rates'))
        .window(fixed(10))
        .combine(
          'best',
          max(({ n }) => n),
        )
        .asSideInput('rate');
      return byKey(events)
        .process('convert', {
          waitFor: [rates],
          output: typed<number>(),
          onEvent: ({ key, n }, { side, emit }) => emit(n * (side(rates).get(key) ?? 0)),
        })
        .keyBy(() => '')
        .window(fixed(2))
        .groupByKey('later')
        .map(({ value }) => value);
    });

  it('holds an event until its window of another stream is ready, and later steps with it', () => {
    const run = converting().send(
      'in',
      { time: 1, n: 10 },
      { time: 11, n: 10 },
      { time: 21, n: 10 },
    );
    run.advanceWatermark(9).restart().send('rates', { time: 9, n: 2 }, { time: 12, n: 3 });
    expect(notes(run)).toEqual([]);

    expect(notes(run.restart().advanceWatermark(40))).toEqual([[20], [30], [0]]);
    expect(run.deadLetters()).toEqual([]);
    expect([run.keys('rate'), run.keys('convert')]).toEqual([[], []]);
  });

  it('sets aside an event whose window of the other stream has gone', () => {
    const run = converting()
      .send('rates', { time: 1, n: 2 })
      .advanceWatermark(11)
      .send('in', { time: 1 });
    expect(run.deadLetters()).toMatchObject([{ kind: 'late', step: 'convert' }]);
  });
});

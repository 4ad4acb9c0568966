// Adds the buyer's profile to each purchase, from a file that is read again every 5 minutes.
// Name a file of your own with --param profiles=FILE.
//
//   millrace run examples/enrich --input pipelines/examples/samples/purchases.csv
//   millrace query "SELECT * FROM examples.enriched_purchases ORDER BY transaction_id"
import { fileURLToPath } from 'node:url';
import { file, pipeline, schema, table, topic } from 'millrace';
import { Transaction } from '../../schemas/transaction.js';

const Profile = schema({
  type: 'record',
  name: 'Profile',
  fields: [
    { name: 'uid', type: 'string' },
    { name: 'country', type: 'string' },
    { name: 'tier', type: 'string' },
  ],
});

const EnrichedPurchase = schema({
  type: 'record',
  name: 'EnrichedPurchase',
  fields: [
    { name: 'transaction_id', type: 'string' },
    { name: 'price', type: 'double' },
    { name: 'country', type: ['null', 'string'] },
    { name: 'tier', type: ['null', 'string'] },
  ],
});

// A relative path would start from the working folder.
const SAMPLE = fileURLToPath(
  new URL('pipelines/examples/samples/profiles.csv', import.meta.resolve('millrace/package.json')),
);

export default pipeline('enrich', (p) => {
  const path = p.param.string('profiles', SAMPLE, 'A file with uid, country and tier');
  const profiles = p.sideInput('profiles', file(path, Profile), {
    key: (profile) => profile.uid,
    refresh: '5m',
  });
  const purchases = topic('transactions-input', Transaction, {
    subscription: 'enrich-sub',
    id: (purchase) => purchase.transaction_id,
    time: (purchase) => purchase.transaction_ts,
  });

  p.read('purchases', purchases)
    .map(({ transaction_id, uid, price }, { side }) => {
      const profile = side(profiles).get(uid);
      return {
        transaction_id,
        price,
        country: profile?.country ?? null,
        tier: profile?.tier ?? null,
      };
    })
    .write('rows', table('examples.enriched_purchases', EnrichedPurchase));
});

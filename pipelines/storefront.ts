import { pipeline } from 'millrace';
import type { UserEvent } from '../schemas/event.js';
import { addSessions, readEvents } from './sessions.js';
import { addTotals } from './transactions.js';

/** Running totals and sessions in one worker. A purchase also counts in its user's session. */
export default pipeline('storefront', (p) => {
  const purchases = addTotals(p).map((purchase): UserEvent => ({
    event_id: purchase.transaction_id,
    uid: purchase.uid,
    type: 'purchase',
    page: null,
    amount: purchase.price,
    event_ts: purchase.transaction_ts,
  }));
  addSessions(p, readEvents(p).merge(purchases));
});

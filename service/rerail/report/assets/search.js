// Search ignores case and accents. A whole name wins over part of one, so train 45 does not bring up 645.

const FOLDED_TERMS = 200_000;
const foldedTerms = new Map();

function folded(text) {
  if (!foldedTerms.has(text)) {
    if (foldedTerms.size > FOLDED_TERMS) foldedTerms.clear();
    foldedTerms.set(text, text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim());
  }
  return foldedTerms.get(text);
}

/** A test of some names, and of the prose that goes with them, against the query. Null if nothing is asked. */
function matcherFor(query, view) {
  const wanted = folded(query);
  if (!wanted) return null;
  const isWhole = (terms) => terms.some((term) => folded(term) === wanted);
  const isPart = (terms, prose = []) => [...terms, ...prose].some((term) => folded(term).includes(wanted));
  const { chart, desk } = view ?? {};
  const orders = [desk?.book, desk?.instructions].flatMap((list) => list?.orders ?? []);
  const exists = [...(chart?.items ?? []), ...orders].some(({ terms }) => isWhole(terms))
    || chart?.rows.some((row) => isWhole([row.name, row.kind]));
  return exists ? isWhole : isPart;
}

/** The rows to show. Where a row matches only by some of its bars, `hits` holds those. */
function chosenRows(chart, filters, matches) {
  const lines = chart.rows.flatMap((row) => {
    if (filters.changedOnly && !row.is_changed && row.role !== "alert") return [];
    if (!filters.showExtras && row.role === "extra") return [];
    if (!matches || matches([row.name, row.kind])) return [{ row, hits: null }];
    const hits = new Set(row.bars.filter(([item]) => matches(chart.items[item].terms)));
    return hits.size ? [{ row, hits }] : [];
  });
  const rank = ({ row }) => (row.role === "alert" ? -1 : row.reserve_rank);
  return filters.byReserve ? lines.sort((one, other) => rank(one) - rank(other)) : lines;
}

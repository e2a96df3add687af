// Search ignores case and accents. A whole name wins over part of one, so train 45 does not bring up 645.

const foldedTerms = new Map();

function folded(text) {
  if (!foldedTerms.has(text)) foldedTerms.set(text, text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim());
  return foldedTerms.get(text);
}

/** A test of a list of terms against the query, or null if nothing is asked. */
function matcherFor(query, chart) {
  const wanted = folded(query);
  if (!wanted) return null;
  const isWhole = (terms) => terms.some((term) => folded(term) === wanted);
  const isPart = (terms) => terms.some((term) => folded(term).includes(wanted));
  const exists = chart.items.some((item) => isWhole(item.terms)) || chart.rows.some((row) => isWhole([row.name, row.kind]));
  return exists ? isWhole : isPart;
}

/** The rows to show. Where a row matches only by some of its bars, `hits` holds those. */
function chosenRows(chart, filters, matches) {
  return chart.rows.flatMap((row) => {
    if (filters.changedOnly && !row.is_changed && row.role !== "alert") return [];
    if (!filters.showExtras && row.role === "extra") return [];
    if (!matches || matches([row.name, row.kind])) return [{ row, hits: null }];
    const hits = new Set(row.bars.filter(([item]) => matches(chart.items[item].terms)));
    return hits.size ? [{ row, hits }] : [];
  });
}

// The weights are those of Sphinx's own search. It ranks a page with any one word of the query in
// any heading as high as a guide whose title is the whole query, so `score` lifts such a guide.
var Scorer = {
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
  score: ([page, title, , , score]) => {
    const query = new URLSearchParams(window.location.search).get("q").trim().toLowerCase();
    return page !== "api" && title.toLowerCase().includes(query) ? score + 30 : score;
  },
};

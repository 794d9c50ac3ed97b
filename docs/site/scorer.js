// Sphinx's own weights, with a bonus for the pages that define words and options. Ties would go by the alphabet.
var Scorer = {
  score: ([page, , , , score]) => score + ({ glossary: 12, interface: 4, "api/pp_dsuc.run_uc": 3 }[page] ?? 0),
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};

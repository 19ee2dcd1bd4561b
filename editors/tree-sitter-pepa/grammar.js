// PEPA for tree-sitter. It follows compiler/syntax/src/pepa/term.rs.
// One rule serves rates and processes, since `a = b + c;` is either until its names are known.

const LEVEL = { cooperation: 1, sum: 2, product: 3, prefix: 4, postfix: 5 };

const commas = (rule) => optional(seq(rule, repeat(seq(",", rule))));

export default grammar({
  name: "pepa",
  extras: ($) => [/[\s\u00a0\ufeff]/, $.comment],

  rules: {
    source_file: ($) => seq(repeat($.definition), optional(seq($.system, optional(seq(";", repeat($.definition)))))),

    definition: ($) =>
      seq(choice(seq(optional("#"), field("name", $._name), choice("=", ":=")), $.marked_rate), $._term, ";"),
    // `%` opens a comment, unless a rate's definition follows at once.
    marked_rate: () => token(prec(1, /%\p{Ll}[\p{XID_Continue}']*[ \t]*:?=/)),
    system: ($) => $._term,

    _term: ($) =>
      choice($._name, $.number, $.prefix, $.negation, $.binary, $.cooperation, $.hiding, $.array, seq("(", $._term, ")")),
    prefix: ($) => prec.right(LEVEL.prefix, seq($.activity, ".", $._term)),
    activity: ($) => seq("(", $.action, ",", $._term, ")"),
    negation: ($) => prec(LEVEL.prefix, seq(choice("-", "−"), $._term)),
    binary: ($) =>
      choice(
        prec.left(LEVEL.sum, seq($._term, choice("+", "-", "−"), $._term)),
        prec.left(LEVEL.product, seq($._term, choice("*", "×", "/"), $._term)),
      ),
    cooperation: ($) =>
      prec.left(LEVEL.cooperation, seq($._term, choice("||", seq("<", choice("*", commas($.action)), ">")), $._term)),
    hiding: ($) =>
      prec(
        LEVEL.postfix,
        seq($._term, choice(seq(alias(/\/\s*</, "<"), commas($.action), ">"), seq(alias(/\/\s*\{/, "{"), commas($.action), "}"))),
      ),
    array: ($) => prec(LEVEL.postfix, seq($._term, "[", $._term, "]")),

    action: ($) => $._name,
    _name: ($) => choice($.lower_name, $.upper_name),
    lower_name: () => /[\p{Ll}_][\p{XID_Continue}']*/,
    upper_name: () => token(choice(/[\p{Lu}\p{Lt}\p{Lm}\p{Lo}][\p{XID_Continue}']*/, /'[^'\r\n]+'/, /"[^"\r\n]+"/, "⊤")),
    number: () => /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?/,
    comment: () => token(choice(/(\/\/|%)[^\r\n]*/, /\/\*[^*]*\*+([^/*][^*]*\*+)*\//)),
  },
});

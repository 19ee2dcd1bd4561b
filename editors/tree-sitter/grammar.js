// The HYPE language for tree-sitter. It follows compiler/syntax/src/parser/grammar.lalrpop.
// tree-sitter reads a word as a keyword only where one fits, so here too `rate` or `stop` may be a name.

const LEVEL = { if: 1, or: 2, and: 3, not: 4, compare: 5, sum: 6, product: 7, sign: 8, power: 9 };
const PROCESS_LEVEL = { parallel: 1, choice: 2, prefix: 3 };

const OR = ["||", "∨", "‖", "∥"];
const MINUS = ["-", "−", "–"];

const separated = (rule, separator) => seq(rule, repeat(seq(separator, rule)));
const commas = (rule) => separated(rule, ",");
const block = (rule) => seq("{", repeat(rule), "}");

export default grammar({
  name: "hype",

  word: ($) => $.identifier,

  extras: ($) => [/[\s\u00A0\u2000-\u200B\u202F\u205F\u2060\u3000\uFEFF]/, $.doc_comment, $.comment],

  rules: {
    source_file: ($) => repeat($._declaration),

    _declaration: ($) =>
      choice(
        $.param_declaration,
        $.function_declaration,
        $.table_declaration,
        $.var_declaration,
        $.wiener_declaration,
        $.influence_declaration,
        $.event_declaration,
        $.process_declaration,
        $.net_declaration,
        $.for_block,
        $.use_declaration,
        $.measure_declaration,
        $.stop_declaration,
        $.horizon_declaration,
        // The compiler, too, reads these anywhere, and says later if they are out of place.
        $.place_declaration,
        $.fluid_declaration,
        $.transition_declaration,
        $.arc,
        $.let_declaration,
        $.dynamics,
      ),

    param_declaration: ($) => seq("param", commas($.binding), ";"),
    measure_declaration: ($) => seq("measure", commas($.binding), ";"),
    binding: ($) => seq(field("name", $.reference), "=", field("value", $._expression)),

    function_declaration: ($) =>
      seq("fn", field("name", $.reference), $.parameters, "=", field("body", $._expression), ";"),
    parameters: ($) => seq("(", optional(commas($.identifier)), ")"),

    table_declaration: ($) => seq("table", field("name", $.reference), "=", $.string, optional("step"), ";"),

    var_declaration: ($) => seq("var", commas($.variable), ";"),
    variable: ($) => seq(field("name", $.reference), optional(seq("=", field("value", $._expression))), optional($.bounds)),
    bounds: ($) => seq("in", "[", $._expression, ",", $._expression, "]"),

    wiener_declaration: ($) => seq("wiener", commas(field("name", $.reference)), ";"),

    influence_declaration: ($) =>
      seq(
        "influence",
        commas(field("name", $.reference)),
        choice("->", "→"),
        field("target", $.reference),
        optional(seq("by", field("noise", $.reference))),
        ";",
      ),

    event_declaration: ($) =>
      seq("event", field("name", $.reference), optional($.trigger), optional($.reset), ";"),
    trigger: ($) =>
      choice(
        seq("when", $._expression, optional(seq("weight", $._expression))),
        seq("rate", $._expression, optional(seq("when", $._expression))),
        seq("after", $._expression),
        "anytime",
      ),
    reset: ($) => seq("do", commas(choice($.let_binding, $.assignment))),
    let_binding: ($) => seq("let", field("name", $.identifier), "=", field("value", $._expression)),
    assignment: ($) =>
      seq(
        field("target", choice($.reference, alias($._variable_named_let, $.reference))),
        choice("'", "′", "’"),
        "=",
        field("value", $._expression),
      ),
    _variable_named_let: ($) => seq(alias("let", $.identifier), repeat($.index)),

    process_declaration: ($) =>
      seq(
        choice("subcomponent", "component", "controller", "system"),
        field("name", $.reference),
        optional($.parameters),
        "=",
        field("body", $._process),
        ";",
      ),

    net_declaration: ($) => seq("net", field("name", $.reference), block($._declaration)),
    place_declaration: ($) => seq("place", commas($.place), choice(";", block($._declaration))),
    place: ($) =>
      seq(
        field("name", $.reference),
        optional($.parameters),
        optional(seq("=", choice($._expression, $.tokens))),
        optional(seq("capacity", $._expression)),
      ),
    tokens: ($) => seq("[", optional(commas($.arguments)), "]"),
    dynamics: ($) =>
      seq(
        choice("drift", "noise"),
        field("field", $.identifier),
        ":",
        $._expression,
        optional(seq("by", field("noise", $.identifier))),
        ";",
      ),
    fluid_declaration: ($) => seq("fluid", commas($.variable), ";"),
    transition_declaration: ($) =>
      seq(
        "transition",
        field("name", $.reference),
        optional(seq(choice("rate", "after"), $._expression)),
        optional(seq("when", $._expression)),
        optional(seq("weight", $._expression)),
        choice(";", block($._declaration)),
      ),
    arc: ($) =>
      seq(
        choice("take", "give", "need", "unless", "fill", "drain"),
        field("place", $.reference),
        optional($.arguments),
        optional(seq(":", field("amount", $._expression))),
        optional(seq("if", field("condition", $._expression))),
        ";",
      ),
    let_declaration: ($) => seq($.let_binding, ";"),

    for_block: ($) => seq("for", $.range, block($._declaration)),
    range: ($) => seq(field("index", $.identifier), "in", $._expression, "..", $._expression),

    use_declaration: ($) => seq("use", choice($.library, $.string), ";"),
    library: ($) => separated($.identifier, "::"),

    stop_declaration: ($) => seq("stop", "when", $._expression, ";"),
    horizon_declaration: ($) => seq("horizon", $._expression, ";"),

    _process: ($) =>
      choice($.parallel, $.choice, $.prefix, $.nil, $.process_call, $.process_fold, seq("(", $._process, ")")),
    parallel: ($) => prec.left(PROCESS_LEVEL.parallel, seq($._process, $.cooperation, $._process)),
    cooperation: ($) => choice("<*>", ...OR, seq("<", optional(commas($.reference)), ">")),
    choice: ($) => prec.left(PROCESS_LEVEL.choice, seq($._process, "+", $._process)),
    prefix: ($) =>
      prec.right(
        PROCESS_LEVEL.prefix,
        seq(
          field("event", $.reference),
          choice(seq(":", $.activity), seq(optional(seq(":", $.activity)), ".", $._process)),
        ),
      ),
    activity: ($) =>
      seq(
        "(",
        field("influence", $.reference),
        ",",
        field("strength", $._expression),
        ",",
        field("type", $._expression),
        ")",
      ),
    nil: () => "0",
    process_call: ($) => seq(field("name", $.reference), optional($.arguments)),
    process_fold: ($) => seq(field("name", $.reference), "(", $.range, ",", $._process, ")"),

    _expression: ($) =>
      choice($.conditional, $.binary, $.unary, $.call, $.sum, $.reference, $.number, seq("(", $._expression, ")")),
    conditional: ($) =>
      prec.right(LEVEL.if, seq("if", $._expression, "then", $._expression, "else", $._expression)),
    binary: ($) => {
      const operation = (operator) => seq($._expression, field("operator", operator), $._expression);
      return choice(
        prec.left(LEVEL.or, operation(choice("or", ...OR))),
        prec.left(LEVEL.and, operation(choice("and", "&&", "∧"))),
        prec.left(LEVEL.compare, operation(choice("<", "<=", ">", ">=", "==", "!=", "≤", "⩽", "≥", "⩾", "≠"))),
        prec.left(LEVEL.sum, operation(choice("+", ...MINUS))),
        prec.left(LEVEL.product, operation(choice("*", "/", "%", "×", "·", "\u0387", "⋅", "∗"))),
        prec.right(LEVEL.power, operation("^")),
      );
    },
    unary: ($) =>
      choice(
        prec(LEVEL.not, seq(field("operator", choice("not", "!", "¬")), $._expression)),
        prec(LEVEL.sign, seq(field("operator", choice("+", ...MINUS)), $._expression)),
      ),
    call: ($) => seq(field("name", $.reference), $.arguments),
    sum: ($) => seq(field("name", $.reference), "(", $.range, ",", $._expression, ")"),
    arguments: ($) => seq("(", optional(commas($._expression)), ")"),

    reference: ($) => seq($.identifier, repeat($.index)),
    index: ($) => seq("[", $._expression, "]"),

    // The middle dots multiply, and subscript digits are part of a name.
    identifier: () => new RustRegex("[\\p{XID_Start}_][[\\p{XID_Continue}₀-₉]--[\\u00B7\\u0387]]*"),
    number: () => /([0-9][0-9_]*(\.[0-9][0-9_]*)?|\.[0-9][0-9_]*)([eE][-+−]?[0-9]+)?/,
    string: () => /"[^"\r\n]*"/,
    doc_comment: () => /\/\/\/([^/\r\n][^\r\n]*)?/,
    comment: () => token(choice(/\/\/[^\r\n]*/, /\/\*[^*]*\*+([^/*][^*]*\*+)*\//)),
  },
});

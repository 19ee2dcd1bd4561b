; Where two patterns match one node, the later wins.

(identifier) @variable
(number) @number
(nil) @constant.builtin
(string) @string
(comment) @comment
(doc_comment) @comment.documentation

["(" ")" "[" "]" "{" "}"] @punctuation.bracket
["," ";" ":" "::"] @punctuation.delimiter
["=" "->" "→" "." ".." "'" "′" "’"] @operator
(binary operator: _ @operator)
(unary operator: _ @operator)
(choice "+" @operator)
(cooperation ["<*>" "||" "∨" "‖" "∥" "<" ">"] @operator)

[
  "param" "fn" "table" "step" "var" "wiener" "by" "influence" "event" "subcomponent" "component" "controller" "system"
  "for" "in" "use" "measure" "stop" "horizon"
  "net" "place" "capacity" "drift" "noise" "fluid" "transition" "take" "give" "need" "unless" "fill" "drain"
  "when" "rate" "after" "anytime" "weight" "do" "let"
  "if" "then" "else" "and" "or" "not"
] @keyword

((identifier) @constant.builtin
  (#any-of? @constant.builtin "time" "pi" "inf" "true" "false" "const"))

(library (identifier) @module)
(parameters (identifier) @variable.parameter)
(range index: (identifier) @variable.parameter)
(param_declaration (binding name: (reference (identifier) @constant)))

(function_declaration name: (reference (identifier) @function))
(table_declaration name: (reference (identifier) @function))
(call name: (reference (identifier) @function))
(sum name: (reference (identifier) @keyword))
(process_fold name: (reference (identifier) @keyword))

(influence_declaration name: (reference (identifier) @property))
(activity influence: (reference (identifier) @property))

(event_declaration name: (reference (identifier) @label))
(transition_declaration name: (reference (identifier) @label))
(prefix event: (reference (identifier) @label))
(cooperation (reference (identifier) @label))

(process_declaration name: (reference (identifier) @type))
(net_declaration name: (reference (identifier) @type))
(process_call name: (reference (identifier) @type))

; Where two patterns match, the later wins.
(comment) @comment
(number) @number
[(lower_name) (marked_rate)] @constant
(upper_name) @type
((_) @constant.builtin (#match? @constant.builtin "^(infty|T|top|⊤)$"))
(action (_) @label)
["=" ":=" "+" "-" "*" "/" "||" "<" ">" "."] @operator
["(" ")" "[" "]" "{" "}"] @punctuation.bracket
["," ";" "#"] @punctuation.delimiter

" Highlighting for PEPA models. No word is reserved, so a name's kind follows from its case and its place.
if exists('b:current_syntax')
  finish
endif
scriptencoding utf-8

" Of two items that match at one place, the later wins.
syntax match pepaOperator /[-+*/=|.#%]/
syntax match pepaNumber /\<\d\+\.\=\d*\%([eE][-+]\=\d\+\)\=/
syntax match pepaRate /\<\K\%(\k\|'\)*/
syntax match pepaProcess /\<[[:upper:]]\%(\k\|'\)*\|'[^']\+'\|"[^"]\+"/
syntax match pepaPassive /\<\%(infty\|T\|top\)\>'\@!\|⊤/
syntax match pepaAction /\<\K\%(\k\|'\)*\ze\s*,/
syntax match pepaShared /\<\K\%(\k\|'\)*/ contained
syntax region pepaActions matchgroup=pepaOperator start=/[<{]/ end=/[>};]/ contains=pepaShared,pepaComment
syntax match pepaComment "//.*" contains=@Spell
syntax match pepaComment /%\%([[:lower:]]\%(\k\|'\)*\s*:\==\)\@!.*/ contains=@Spell
syntax region pepaComment start="/\*" end="\*/" contains=@Spell
syntax sync ccomment pepaComment

highlight default link pepaOperator Operator
highlight default link pepaNumber Number
highlight default link pepaRate Identifier
highlight default link pepaProcess Type
highlight default link pepaPassive Keyword
highlight default link pepaAction Special
highlight default link pepaShared Special
highlight default link pepaComment Comment

let b:current_syntax = 'pepa'

" Highlighting for HYPE models. Few words are reserved, so a word is a keyword only where a name cannot stand:
" at the start of a declaration, or after an operand.
if exists('b:current_syntax')
  finish
endif
scriptencoding utf-8

let s:name = '\<\%(\%(if\|not\)\>\)\@!\K\k*'
let s:start = '\%(^\s*\|[;{}]\s*\)\@40<=\<'
let s:before_name = '\>\ze\s\+\K'

" Of two items that match at one place, the later wins.
execute 'syntax match hypeName /' . s:name . '/ nextgroup=hypeInfix skipwhite skipempty'
syntax match hypeBracket /[])]/ nextgroup=hypeInfix skipwhite skipempty
syntax match hypeOperator /[-+*/%^<>=!&|'′’≤≥≠−×·∧∨¬→]/
syntax match hypeNumber /\%(\<\d[0-9_]*\%(\.\d[0-9_]*\)\=\|\%(\k\|[]).]\)\@4<!\.\d[0-9_]*\)\%([eE][-+−]\=\d\+\)\=/
      \ nextgroup=hypeInfix skipwhite skipempty
execute 'syntax match hypeFunction /' . s:name . '\ze(/'
execute 'syntax match hypeEvent /' . s:name . '\ze\%(\[[^]]*\]\)*\%(:(\|\.\.\@!\)/'
syntax match hypeConstant /\<\%(time\|pi\|inf\|true\|false\|const\)\>/ nextgroup=hypeInfix skipwhite skipempty
syntax match hypeKeyword /\<\%(if\|not\)\>\|\<let\ze\s\+\K\k*\s*=\|\<\%(sum\|all\|any\)\ze(\s*\K\k*\s\+in\>/
syntax match hypeInfix /\<\%(when\|rate\|after\|weight\|do\|then\|else\|and\|or\|in\|by\|capacity\|step\)\>/ contained
syntax match hypeInfix /\<anytime\>/ contained nextgroup=hypeInfix skipwhite skipempty

execute 'syntax match hypeDeclaration /' . s:start . '\%(param\|fn\|table\|var\|wiener\|influence\|measure\|for\)'
      \ . s:before_name . '/'
execute 'syntax match hypeDeclaration /' . s:start . '\%(place\|fluid\|drift\|noise\)' . s:before_name . '/'
execute 'syntax match hypeDeclaration /' . s:start . '\%(take\|give\|need\|unless\|fill\|drain\)' . s:before_name . '/'
execute 'syntax match hypeDeclaration /' . s:start . '\%(use\|horizon\|stop\s\+when\)\>\%(\s*[=,;.:]\)\@!/'
execute 'syntax match hypeDeclaration /' . s:start . '\%(event\|transition\)'
      \ . s:before_name . '/ nextgroup=hypeEventName skipwhite'
execute 'syntax match hypeDeclaration /' . s:start . '\%(subcomponent\|component\|controller\|system\|net\)'
      \ . s:before_name . '/ nextgroup=hypeProcess skipwhite'
syntax match hypeEventName /\K\k*/ contained nextgroup=hypeInfix skipwhite skipempty
syntax match hypeProcess /\K\k*/ contained

syntax match hypeString /"[^"]*"/ nextgroup=hypeInfix skipwhite skipempty
syntax match hypeComment "//.*" contains=@Spell
syntax match hypeDocumentation "////\@!.*" contains=@Spell
syntax region hypeComment start="/\*" end="\*/" contains=@Spell
syntax sync ccomment hypeComment

highlight default link hypeDeclaration Keyword
highlight default link hypeKeyword Keyword
highlight default link hypeInfix Keyword
highlight default link hypeOperator Operator
highlight default link hypeNumber Number
highlight default link hypeConstant Constant
highlight default link hypeFunction Function
highlight default link hypeEvent Special
highlight default link hypeEventName Special
highlight default link hypeProcess Type
highlight default link hypeString String
highlight default link hypeComment Comment
highlight default link hypeDocumentation SpecialComment

let b:current_syntax = 'hype'

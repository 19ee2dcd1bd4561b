" Comments, indentation and :make for HYPE models, and in Neovim the language server.
if exists('b:did_ftplugin')
  finish
endif
let b:did_ftplugin = 1

setlocal comments=s1:/*,mb:*,ex:*/,:///,:// commentstring=//\ %s
setlocal autoindent expandtab shiftwidth=2 suffixesadd=.hype
compiler hypec
let b:undo_ftplugin = 'setlocal comments< commentstring< autoindent< expandtab< shiftwidth< suffixesadd<'
      \ . ' makeprg< errorformat<'

if has('nvim-0.7') && get(g:, 'hypec_lsp', 1)
  lua require('hypec').attach()
endif

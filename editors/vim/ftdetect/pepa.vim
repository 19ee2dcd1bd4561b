autocmd BufNewFile,BufRead *.pepa setfiletype pepa

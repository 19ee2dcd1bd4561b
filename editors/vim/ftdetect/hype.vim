autocmd BufNewFile,BufRead *.hype setfiletype hype

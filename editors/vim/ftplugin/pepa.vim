" PEPA models take the comments, :make and language server of HYPE's.
runtime! ftplugin/hype.vim

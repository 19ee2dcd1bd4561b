" Makes :make check the current model.
let current_compiler = 'hypec'

CompilerSet makeprg=hypec\ check\ --format\ short\ %:S
CompilerSet errorformat=%f:%l:%v:\ %t%*[a-z]%m

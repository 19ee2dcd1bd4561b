//! The dialects of PEPA, and its formatter.

use hypec_syntax::pepa::ast::{Body, File, Process, ProcessKind};
use hypec_syntax::pepa::{format, lex, parse};
use hypec_syntax::{FileId, Span};

const FILE: FileId = FileId(0);

#[track_caller]
fn parsed(text: &str) -> File {
    let mut errors = Vec::new();
    let file = parse(FILE, text, &mut errors);
    assert_eq!(errors, [], "{text}");
    file
}

/// A process with every operator in brackets.
fn grouping(process: &Process) -> String {
    match &process.kind {
        ProcessKind::Name(name) => name.text.clone(),
        ProcessKind::Prefix { activities, then } => {
            activities.iter().rfold(grouping(then), |then, it| format!("({}.{then})", it.action.text))
        }
        ProcessKind::Choice(branches) => format!("({})", branches.iter().map(grouping).collect::<Vec<_>>().join("+")),
        ProcessKind::Cooperation { first, rest } => rest.iter().fold(grouping(first), |left, (on, right)| {
            let count = on.actions.as_ref().map_or("*".to_owned(), |actions| actions.len().to_string());
            format!("({left}<{count}>{})", grouping(right))
        }),
        ProcessKind::Hiding { process, actions } => format!("({}/{})", grouping(process), actions.len()),
        ProcessKind::Array { process, .. } => format!("({}[])", grouping(process)),
    }
}

#[test]
fn operators_group_as_in_the_plug_in() {
    for (text, expected) in [
        ("A <a, b> B <> C || D <*> E", "((((A<2>B)<0>C)<0>D)<*>E)"),
        ("(a, 1.) . (b, 1.-p).P + (c, 2*T).((d, top).Q + R)", "((a.(b.P))+(c.((d.Q)+R)))"),
        ("P [n*2/1] / {a, b} <return> Q/<in>", "(((P[])/2)<1>(Q/1))"),
        ("P''' <bid'_in> 'A' || \"B c\";", "((P'''<1>'A')<0>\"B c\")"),
    ] {
        assert_eq!(grouping(&parsed(text).system.unwrap()), expected);
    }
}

#[test]
fn a_percent_sign_is_a_mark_or_a_comment() {
    let text = "%% a = 1;\r\n%b = 1;\r\n% c = 2 * b; % and d = 3\r\n% e = 1;\r\ne := 2;\r\n% f = the rate, roughly;\r\n\
                %P = (a, b).Q;\r\n# P = (a, b).P; N = 3; q = (a, 1).q; Q = P + q;\r\nP // no line end";
    let kinds = parsed(text).definitions.into_iter().map(|it| (it.name.text, matches!(it.body, Body::Rate(_))));
    let shown: Vec<_> = kinds.map(|(name, is_rate)| if is_rate { format!("%{name}") } else { name }).collect();
    assert_eq!(shown, ["%b", "%c", "%e", "P", "%N", "q", "Q"]);
}

const MESSY: &str = "\
/* A shop. */


%r=1.;s   = - r*(2/ 3) ;// fast
long=2;   %% slow

# P=(a,r) . (b,1*T).P+
\t(c,s).(Q
+ P)
   // or
   +(d,s).Q ;
((P [2]/ <a,b>)<  >Q/{ c }
<*>/* all */Q
)<a>P||Q";

const TIDY: &str = "\
/* A shop. */

%r   = 1.;
s    = -r * (2 / 3); // fast
long = 2;            %% slow

#P = (a, r).(b, 1 * T).P +
     (c, s).(Q
     + P)
     // or
   + (d, s).Q;
((P[2]/<a, b>) <> Q/{c}
  <*> /* all */ Q
) <a> P || Q
";

#[test]
fn the_house_style() {
    assert_eq!(format(FILE, MESSY).unwrap(), TIDY);
    assert_eq!(format(FILE, &MESSY.replace('\n', "\r\n")).unwrap(), TIDY.replace('\n', "\r\n"));
    assert_eq!(format(FILE, "P = (a, 1).;").unwrap_err().len(), 1);
}

#[test]
fn formatting_settles_and_keeps_every_token_wherever_a_line_ends() {
    let words =
        |text: &str| -> Vec<String> { lex(FILE, text).iter().map(|it| text[it.span.range()].to_owned()).collect() };
    let mut formatted = 0;
    for Span { end, .. } in lex(FILE, MESSY).into_iter().map(|token| token.span) {
        for gap in ["\n", " // note\n", " /* note */ "] {
            let text = [&MESSY[..end as usize], gap, &MESSY[end as usize..]].concat();
            let Ok(once) = format(FILE, &text) else { continue };
            assert_eq!(words(&once), words(&text).iter().map(|word| word.trim_end()).collect::<Vec<_>>(), "{text}");
            assert_eq!(format(FILE, &once).unwrap(), once, "{text}");
            formatted += 1;
        }
    }
    assert!(formatted > 200);
}

//! The shape of the trees of valid text.

use hypec_syntax::ast::*;

use crate::{declared, valid};

fn joined<T>(items: &[T], separator: &str, show: impl Fn(&T) -> String) -> String {
    items.iter().map(show).collect::<Vec<_>>().join(separator)
}

fn name(name: &Ref) -> String {
    format!("{}{}", name.name.text, joined(&name.indices, "", |index| format!("[{}]", expr(index))))
}

fn range(range: &Range) -> String {
    format!("{} in {}..{}", range.index.text, expr(&range.from), expr(&range.to))
}

/// An expression with every operation in brackets.
fn expr(e: &Expr) -> String {
    match &e.kind {
        ExprKind::Number(value) => value.to_string(),
        ExprKind::Ref(r) => name(r),
        ExprKind::Call { callee, args } => format!("{}({})", name(callee), joined(args, ", ", expr)),
        ExprKind::Unary { op, operand } => format!("({op:?} {})", expr(operand)),
        ExprKind::Binary { first, rest } => rest
            .iter()
            .fold(expr(first), |left, right| format!("({left} {} {})", right.op.symbol(), expr(&right.value))),
        ExprKind::If { branches, otherwise } => {
            format!("({}{})", joined(branches, "", |(c, v)| format!("{} ? {} : ", expr(c), expr(v))), expr(otherwise))
        }
        ExprKind::Sum { range: over, body } => format!("Σ({}, {})", range(over), expr(body)),
        ExprKind::Error => unreachable!("the text is valid"),
    }
}

fn process(p: &Process) -> String {
    let prefix = |prefix: &Prefix| match &prefix.activity {
        Some(a) => {
            format!("{}:({}, {}, {})", name(&prefix.event), name(&a.influence), expr(&a.strength), expr(&a.flow_type))
        }
        None => name(&prefix.event),
    };
    match &p.kind {
        ProcessKind::Nil => "nil".to_owned(),
        ProcessKind::Call { name: called, args } => format!("{}({})", name(called), joined(args, ", ", expr)),
        ProcessKind::Prefix { prefixes, then } => {
            format!("({}.{})", joined(prefixes, ".", prefix), then.as_deref().map_or("self".to_owned(), process))
        }
        ProcessKind::Choice(branches) => format!("({})", joined(branches, " + ", process)),
        ProcessKind::Parallel { first, rest } => rest.iter().fold(process(first), |left, (how, right)| match &how.on {
            SyncSet::Shared => format!("({left} <*> {})", process(right)),
            SyncSet::Listed(events) => format!("({left} <{}> {})", joined(events, ", ", name), process(right)),
        }),
        ProcessKind::All { range: over, body } => format!("Π({}, {})", range(over), process(body)),
        ProcessKind::Any { range: over, body } => format!("Σ({}, {})", range(over), process(body)),
        ProcessKind::Error => unreachable!("the text is valid"),
    }
}

#[test]
fn expressions_group_as_the_language_says() {
    for (text, grouped) in [
        ("1 - 2 + 3 * 4 / 5 % 6", "((1 - 2) + (((3 * 4) / 5) % 6))"),
        ("-x^2", "(Neg (x ^ 2))"),
        ("2^3^-x * y", "((2 ^ (3 ^ (Neg x))) * y)"),
        ("a or not b < 1 and c || !d", "((a || ((Not (b < 1)) && c)) || (Not d))"),
        ("if a then if b then 1 else 2 else if c then .5 else 3 + 4", "(a ? (b ? 1 : 2) : c ? 0.5 : (3 + 4))"),
        ("sum(i in 0..N - 1, K[i + 1][0]) + sum(1, f())", "(Σ(i in 0..(N - 1), K[(i + 1)][0]) + sum(1, f()))"),
        ("1_000 + 1e-3 + 2.5E+1 + +.5", "(((1000 + 0.001) + 25) + 0.5)"),
        ("¬x≤1 ∧ x≥2 ∨\u{A0}x≠−λ·θ×x₁", "(((Not (x <= 1)) && (x >= 2)) || (x != (((Neg λ) * θ) * x₁)))"),
        ("if then then else else and and or", "(then ? else : (and && or))"),
        ("e\u{301}", "\u{E9}"),
    ] {
        let DeclKind::Horizon(parsed) = &valid(&format!("horizon {text};")).decls[0].kind else { panic!("{text}") };
        assert_eq!(expr(parsed), grouped);
    }
}

#[test]
fn processes_group_as_the_language_says() {
    for (text, grouped) in [
        ("a.b.0 + c[1].0", "((a.b.nil) + (c[1].nil))"),
        ("A <a, b[i]> B + C || D <> E <*> F(x, 2)", "((((A() <a, b[i]> (B() + C())) <> D()) <> E()) <*> F(x, 2))"),
        ("init:(i, -1, x) + on:(i, .5, const).0", "((init:(i, (Neg 1), x).self) + (on:(i, 0.5, const).nil))"),
        ("init.all(i in 0..N, any(j in 0..2, a[j].all))", "(init.Π(i in 0..N, Σ(j in 0..2, (a[j].all()))))"),
        ("stop.event.(system <stop> for)", "(stop.event.(system() <stop> for()))"),
    ] {
        let DeclKind::Process(parsed) = &valid(&format!("system S = {text};")).decls[0].kind else { panic!("{text}") };
        assert_eq!(process(&parsed.body), grouped);
    }
}

#[test]
fn keywords_may_be_names() {
    let file = valid(
        "param rate = 1, in = 2, param = 3; var weight = rate, let = 0, do;
         event stop when weight > in weight weight do let let = let, let' = let, do' = 1;
         event after after after; event rate rate rate when when; event anytime anytime do weight' = .5;
         event
           event
           rate 1;
         influence by, net -> do; fn fn(for, let) = max(for, let and use);
         for in in in..in { var var[in] = 0; } stop when stop; horizon horizon;",
    );
    assert_eq!(declared(&file.decls), "rate in param weight let do stop after rate anytime event by net fn {var}");
}

#[test]
fn documentation_belongs_to_one_declaration() {
    let file = valid("/// One.\n///\n///   Two.\nvar a; /// Lost.\nvar b; /// After.\n//// Rule.\nvar c; // Plain.");
    let docs: Vec<_> = file.decls.iter().map(|decl| decl.doc.as_deref()).collect();
    assert_eq!(docs, [Some("One.\n\n  Two."), Some("After."), None]);
}

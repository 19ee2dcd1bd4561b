//! A random model's source text, built up piece by piece.

use std::ops::Range;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub const HORIZON: f64 = 4.0;

#[derive(Clone)]
pub struct Sketch {
    rng: Xoshiro256PlusPlus,
    declarations: Vec<String>,
    subcomponents: Vec<String>,
    controllers: Vec<String>,
    pub events: Vec<String>,
    /// Texts to replace, for a model with the same solution that does not slide.
    without_sliding: Vec<[String; 2]>,
}

impl Sketch {
    pub fn new(seed: u64) -> Self {
        let rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let [declarations, subcomponents, controllers, events] = Default::default();
        Self { rng, declarations, subcomponents, controllers, events, without_sliding: vec![] }
    }

    pub fn count(&mut self, range: Range<usize>) -> usize {
        self.rng.random_range(range)
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.rng.random_bool(probability)
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices.choose(&mut self.rng).expect("there is a choice").clone()
    }

    /// Short enough to read, and long enough that two events seldom coincide by chance.
    pub fn number(&mut self, range: Range<f64>) -> f64 {
        (self.rng.random_range(range) * 1e5).round() / 1e5
    }

    /// Fills in a template. Each `#` becomes a number in -1..1, each `$` one in 0.3..1.5, each `@` one
    /// of the `variables`, and each `~` an inequality sign.
    pub fn fill(&mut self, template: &str, variables: &[String]) -> String {
        let fill_one = |symbol| match symbol {
            '#' => format!("({})", self.number(-1.0..1.0)),
            '$' => self.number(0.3..1.5).to_string(),
            '@' => self.pick(variables),
            '~' => self.pick(&["<", "<=", ">", ">="]).to_owned(),
            other => other.to_string(),
        };
        template.chars().map(fill_one).collect()
    }

    /// One of the templates, filled in.
    pub fn any(&mut self, templates: &[&str], variables: &[String]) -> String {
        let template = self.pick(templates);
        self.fill(template, variables)
    }

    /// Adds the declaration `KEYWORD NAME REST;` and gives the fresh name.
    pub fn declare(&mut self, keyword: &str, rest: &str) -> String {
        let name = format!("{}{}", &keyword[..1], self.declarations.len());
        self.declarations.push(format!("{keyword} {name} {rest};"));
        name
    }

    /// The names that were declared with a keyword.
    pub fn declared(&self, keyword: &str) -> Vec<String> {
        let names = self.declarations.iter().filter_map(|line| line.strip_prefix(keyword)?.split_whitespace().next());
        names.map(str::to_owned).collect()
    }

    pub fn shuffle(&mut self) {
        for list in [&mut self.declarations, &mut self.subcomponents, &mut self.controllers] {
            list.shuffle(&mut self.rng);
        }
    }

    /// A variable that a strong relay keeps from rising above a level. Unless it is reset, a bound does the same.
    pub fn sliding(&mut self) -> String {
        let (variable, level) = (self.declare("var", "= 0"), self.number(0.1..0.8));
        let relay = format!("-20 * ({variable} > {level})");
        self.flow(&variable, &relay);
        let declaration = [String::new(), format!(" in [-inf, {level}]")].map(|it| format!("var {variable} = 0{it};"));
        self.without_sliding.extend([declaration, [relay, "0".to_owned()]]);
        variable
    }

    pub fn line(&mut self, line: String) {
        self.declarations.push(line);
    }

    pub fn variables(&mut self, count: Range<usize>, initial: &str) -> Vec<String> {
        let count = self.count(count);
        let variable = |_| {
            let value = self.fill(initial, &[]);
            self.declare("var", &format!("= {value}"))
        };
        (0..count).map(variable).collect()
    }

    pub fn flow(&mut self, variable: &str, form: &str) {
        let influence = self.declare("influence", &format!("-> {variable}"));
        self.subcomponents.push(format!("Flow({influence}, {form})"));
    }

    pub fn switch(&mut self, variable: &str, [on, off]: &[String; 2], form: &str) {
        let influence = self.declare("influence", &format!("-> {variable}"));
        self.subcomponents.push(format!("Switch({influence}, {on}, {off}, {form})"));
    }

    pub fn event(&mut self, definition: &str) -> String {
        let name = self.declare("event", definition);
        self.events.push(name.clone());
        name
    }

    pub fn control(&mut self, controller: String) {
        self.controllers.push(controller);
    }

    /// An event under a controller of its own, such as `Free` or `Once`.
    pub fn lone_event(&mut self, controller: &str, definition: &str) -> String {
        let event = self.event(definition);
        self.control(format!("{controller}({event})"));
        event
    }

    /// Two events that take turns.
    pub fn cycle(&mut self, on: &str, off: &str) -> [String; 2] {
        let [on, off] = [self.event(on), self.event(off)];
        self.control(format!("Cycle({on}, {off})"));
        [on, off]
    }

    pub fn text_without_sliding(&self) -> String {
        self.without_sliding.iter().fold(self.text(), |text, [old, new]| text.replace(old, new))
    }

    pub fn text(&self) -> String {
        let flows: String = self.subcomponents.iter().map(|subcomponent| format!("{subcomponent}\n  <*> ")).collect();
        let controllers = if self.controllers.is_empty() { "0".to_owned() } else { self.controllers.join(" <*> ") };
        let declarations = self.declarations.join("\n");
        format!(
            "use std::flows;\nuse std::control;\n{declarations}\nsystem S = {flows}init.({controllers});\n\
             horizon {HORIZON};\n"
        )
    }
}

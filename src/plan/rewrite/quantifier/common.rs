//! Counts the witnesses that several keys have in common, where no guard holds those keys together.
//!
//! Stored as it stands, that has a row for each pair of a hub's neighbours. So only the pairs that meet at a light
//! witness are stored. What hubs add depends on the keys' classes alone, and is the same question about far fewer keys.

use super::count::{Joined, Links};
use super::eliminate::Context;
use crate::plan::logical::{Formula, Op};
use crate::plan::physical::node::{Part, Step};
use crate::plan::rewrite::cases::Case;
use crate::plan::{Planned, Planner};

impl Planner<'_> {
    pub(super) fn count_common(&mut self, least: i64, links: &Links, context: &Context) -> Planned<Formula> {
        let witness = links.witness;
        let Some(rounds) = context.rounds.checked_sub(1) else {
            return self.count_sparse(
                least,
                &Links { light: Some(Formula::ALWAYS), ..links.clone() },
                0,
                context,
            );
        };
        let (own, mut sides) = self.sides(links)?;
        let held = sides.len();
        for negated in &links.negated {
            sides.push(self.relation(negated.clone(), &negated.free())?);
        }
        let keys = |side: &Formula| Vec::from_iter(side.free().into_iter().filter(|&key| key != witness));
        let nodes: Vec<_> =
            sides.iter().map(|side| self.arrange(side, &[keys(side), vec![witness]].concat())).collect();
        let (whole, hub) =
            (self.add(0, Step::Classes(nodes.clone())), Some((nodes[0], keys(&sides[0]).len())));
        let mut part =
            |nth, columns: Vec<_>| self.add(columns.len(), Step::Part(Part { whole, nth, columns }));
        let light = Formula::look(part(0, vec![hub]), [&witness]);
        let (mut classes, mut members) = (Vec::new(), Vec::new());
        for (at, keys) in sides.iter().map(keys).enumerate() {
            let columns = (0..keys.len()).map(|column| Some((nodes[at], column))).collect();
            classes.push(Formula::look(part(1 + 2 * at, columns), &keys));
            members.push(part(2 + 2 * at, vec![None, hub]));
        }

        let names: Vec<_> = sides.iter().map(|_| self.variable()).collect();
        let mut among_hubs = own.clone();
        for (at, (&name, &member)) in names.iter().zip(&members).enumerate() {
            self.binders[name] = Formula::look(member, &[name, witness]);
            among_hubs.push(if at < held {
                self.binders[name].clone()
            } else {
                self.binders[name].clone().negation()
            });
        }
        among_hubs.extend((held == 0).then(|| light.clone().negation()));
        let negated = sides.split_off(held);
        let among_light = Links { witness, held: [own, sides].concat(), negated, light: Some(light) };
        self.together(least, |planner, kind, least| {
            if kind == 1 {
                return planner.count_sparse(least, &among_light, 0, context);
            }
            let context = Context { guards: Vec::new(), rounds };
            let named = planner.at_least(least, witness, &Formula::all(among_hubs.clone()), &context)?;
            Ok(named.rewrite(&|part| {
                Some(classes[names.iter().position(|&name| part.variable() == Some(name))?].clone())
            }))
        })
    }

    /// The conjuncts on the witness alone, and a relation for each link that must hold.
    fn sides(&mut self, links: &Links) -> Planned<(Vec<Formula>, Vec<Formula>)> {
        let (own, linked): (Vec<_>, Vec<_>) =
            links.held.iter().cloned().partition(|held| held.free().len() == 1);
        let (Joined { atoms, mut rest }, mut sides) = (Joined::of(&linked), Vec::new());
        for atom in atoms {
            let variables = atom.free();
            let within = rest.extract_if(.., |conjunct| conjunct.free().is_subset(&variables));
            sides.push(self.relation(Formula::all(within.chain([atom])), &variables)?);
        }
        Ok((own, sides))
    }

    /// The same case with a variable for a class. Keys that have none get one without hubs, and so need no second case.
    pub(super) fn name_class(&mut self, case: &Case, class: &Formula) -> Case {
        let variable = self.variable();
        let named = case.condition.replace_argument(class, &Formula::Variable(variable));
        self.binders[variable] =
            Formula::equal(variable, Formula::apply(Op::Otherwise, [class.clone(), Formula::number(-1)]));
        Case { condition: Formula::all([named, self.binders[variable].clone()]), body: case.body.clone() }
    }

    /// Whether it is the class of some keys.
    pub(super) fn is_class(&self, formula: &Formula) -> bool {
        let Formula::Look(node, _) = formula else { return false };
        matches!(&self.nodes[*node].step, Step::Part(part) if matches!(self.nodes[part.whole].step, Step::Classes(_)) && part.nth % 2 == 1)
    }
}

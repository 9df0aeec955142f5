//! Rebuilds a container from its recipe, and those of its parts.

use std::sync::Arc;

use super::Form;
use crate::budget;
use crate::error::{Error, ensure};
use crate::frozen::containers::{DEPTH_LIMIT, EXPANSION_LIMIT, PART_COST};

/// A recipe, or with no form the bytes themselves.
pub type Stored = (Option<Form>, Arc<Vec<u8>>);

/// Where parts are kept.
pub trait PartSource {
    /// Why one cannot be had.
    type Error: From<Error>;

    /// Each level of a container asks for its parts in the order of their numbers.
    fn part(&mut self, number: usize) -> Result<Stored, Self::Error>;
    /// Offers a part that was rebuilt, for [`Self::part`] to give next time.
    fn remember(&mut self, _number: usize, _bytes: &Arc<Vec<u8>>) {}
}

/// The bytes that a recipe stands for.
pub fn close<S: PartSource>(
    form: Form,
    recipe: &[u8],
    source: &mut S,
) -> Result<Vec<u8>, S::Error> {
    budget::Meter::current().run(|| close_metered(form, recipe, source))
}

fn close_metered<S: PartSource>(
    form: Form,
    recipe: &[u8],
    source: &mut S,
) -> Result<Vec<u8>, S::Error> {
    let (numbers, body) = form.split(recipe)?;
    // Recipes are counted too, and an encoder need only have counted their parts.
    let mut room = 2 * EXPANSION_LIMIT;
    spend(&mut room, numbers.len() * PART_COST)?;
    Ok(Level::fetch(numbers.clone(), 1, &mut room, source)?.build(form, body, &numbers)?)
}

fn spend(room: &mut usize, bytes: usize) -> Result<(), Error> {
    *room =
        room.checked_sub(bytes).ok_or(Error::Damaged("a container is larger than it may be"))?;
    budget::charge(bytes, bytes / 64)
}

/// All the parts at one depth. Taking them together decodes each block once, however little is cached.
struct Level {
    numbers: Vec<usize>,
    parts: Vec<Arc<Vec<u8>>>,
}

impl Level {
    fn fetch<S: PartSource>(
        mut numbers: Vec<usize>,
        depth: usize,
        room: &mut usize,
        source: &mut S,
    ) -> Result<Level, S::Error> {
        numbers.sort_unstable();
        numbers.dedup();
        let (mut parts, mut recipes, mut deeper) = (Vec::new(), Vec::new(), Vec::new());
        for &number in &numbers {
            let (form, bytes) = source.part(number)?;
            spend(room, bytes.len())?;
            if let Some(form) = form {
                ensure(depth < DEPTH_LIMIT, "containers are nested too deeply")?;
                let inner = form.split(&bytes)?.0;
                spend(room, inner.len() * PART_COST)?;
                deeper.extend(inner);
                recipes.push((parts.len(), form));
            }
            parts.push(bytes);
        }
        if !recipes.is_empty() {
            let deeper = Level::fetch(deeper, depth + 1, room, source)?;
            for (index, form) in recipes {
                let (inner, body) = form.split(&parts[index])?;
                // Many recipes may name one large part, and each takes its time over it.
                spend(room, deeper.parts_of(&inner).map(<[u8]>::len).sum::<usize>() / 2)?;
                parts[index] = deeper.build(form, body, &inner)?.into();
                spend(room, parts[index].len() / 2)?;
                source.remember(numbers[index], &parts[index]);
            }
        }
        Ok(Level { numbers, parts })
    }

    fn parts_of(&self, numbers: &[usize]) -> impl Iterator<Item = &[u8]> {
        numbers.iter().filter_map(|it| Some(&self.parts[self.numbers.binary_search(it).ok()?][..]))
    }

    fn build(&self, form: Form, body: &[u8], numbers: &[usize]) -> Result<Vec<u8>, Error> {
        form.build(body, &Vec::from_iter(self.parts_of(numbers)))
    }
}

//! Visiting and rewriting a graph, without recursion: a recurrence makes it as deep as it is long.

use crate::node::{ByKey, Expr};
use crate::operation::Op;

/// The nodes under the roots that `wanted` accepts, each once and after its inputs. It does not look past a
/// node that is not wanted.
pub fn in_order<'a>(roots: impl IntoIterator<Item = &'a Expr>, wanted: impl Fn(&Expr) -> bool) -> Vec<&'a Expr> {
    let mut order = Vec::new();
    let mut seen = ByKey::default();
    let mut stack = Vec::new();
    for root in roots {
        stack.push((root, false));
        while let Some((node, expanded)) = stack.pop() {
            if expanded {
                order.push(node);
            } else if wanted(node) && seen.insert(node.key(), ()).is_none() {
                stack.push((node, true));
                stack.extend(node.inputs().iter().rev().map(|input| (input, false)));
            }
        }
    }
    order
}

/// How many times each of these nodes' inputs is used among them.
pub fn uses(nodes: &[&Expr]) -> ByKey<usize> {
    let mut uses = ByKey::default();
    for input in nodes.iter().flat_map(|node| node.inputs()) {
        *uses.entry(input.key()).or_default() += 1;
    }
    uses
}

/// The slots of the latent variables under the roots, with repeats.
pub fn slots<'a>(roots: impl IntoIterator<Item = &'a Expr>) -> Vec<usize> {
    let leaves = in_order(roots, |node| !node.is_constant()).into_iter().flat_map(|node| match node.op() {
        Op::Latent(slots) => &slots[..],
        _ => &[],
    });
    leaves.map(|&slot| slot as usize).collect()
}

/// Rebuilds the nodes that `affected` accepts, from the leaves up. `replace` sees each with its new inputs.
pub fn rewrite(root: &Expr, affected: impl Fn(&Expr) -> bool, replace: impl FnMut(Expr) -> Expr) -> Expr {
    let mut root = root.clone();
    rewrite_all(&mut [&mut root], affected, replace);
    root
}

/// The same for several roots, whose shared nodes are rebuilt once.
pub fn rewrite_all(roots: &mut [&mut Expr], affected: impl Fn(&Expr) -> bool, mut replace: impl FnMut(Expr) -> Expr) {
    let mut rebuilt: ByKey<Expr> = ByKey::default();
    let current = |rebuilt: &ByKey<Expr>, node: &Expr| rebuilt.get(&node.key()).unwrap_or(node).clone();
    for node in in_order(roots.iter().map(|root| &**root), affected) {
        let inputs = node.inputs().iter().map(|input| current(&rebuilt, input)).collect();
        rebuilt.insert(node.key(), replace(node.rebuilt(inputs, node.len())));
    }
    roots.iter_mut().for_each(|root| **root = current(&rebuilt, root));
}

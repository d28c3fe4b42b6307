//! What an image holds: its layout, whether its texels are defined, and the family that owns it.

use ash::vk::ImageLayout;
use flipbook_trace::{HazardKind, SubmitId};

use crate::calls::{Access, CallStack, ImageId, Variant};
use crate::finding::Finding;

/// An image, after the work that has executed.
#[derive(Default)]
pub(crate) struct Contents {
    layout: Layout,
    texels: Texels,
    owner: Owner,
    /// The call that recorded its last layout transition.
    transitioned_at: Option<CallStack>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Layout {
    /// No command has transitioned it.
    #[default]
    New,
    Known(ImageLayout),
    Unknown,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Texels {
    #[default]
    Undefined,
    /// Undefined, though this batch loaded them as if they were not.
    Loaded(SubmitId),
    /// Likewise, and it has drawn over some or all of them.
    DrawnOver(SubmitId),
    /// Undefined, since this batch used the image with no transfer from the family that had it.
    NotTransferred(SubmitId, u32),
    Defined,
}

/// Who owns an image with exclusive sharing ("Resource Sharing").
#[derive(Clone, Copy, Default, PartialEq)]
enum Owner {
    #[default]
    Nobody,
    Family(u32),
    /// The first family has released it to the second, which has not acquired it.
    Released([u32; 2]),
    Unknown,
}

/// The batch that makes an access.
#[derive(Clone, Copy)]
pub(crate) struct User {
    pub submit: SubmitId,
    pub variant: Variant,
    pub family: u32,
}

/// The layout that a generic one stands for in a colour image ("Image Layouts").
fn specific(layout: ImageLayout) -> ImageLayout {
    match layout {
        ImageLayout::ATTACHMENT_OPTIMAL => ImageLayout::COLOR_ATTACHMENT_OPTIMAL,
        ImageLayout::READ_ONLY_OPTIMAL => ImageLayout::SHADER_READ_ONLY_OPTIMAL,
        other => other,
    }
}

impl Layout {
    /// The layout, if it is known not to be `expected`.
    fn unless(self, expected: ImageLayout) -> Option<ImageLayout> {
        match self {
            Self::New => Some(ImageLayout::UNDEFINED),
            Self::Known(layout) => (layout != expected).then_some(layout),
            Self::Unknown => None,
        }
    }
}

fn false_layout(id: ImageId, submit: SubmitId, named: ImageLayout, actual: ImageLayout) -> Finding {
    let after = format!(" to be in the layout {named:?}, but it is in {actual:?}.");
    Finding::about(HazardKind::WrongLayout, id.into(), format!("{submit} takes "), after)
}

impl Contents {
    /// Those of an image that work has used without checks.
    pub fn unknown() -> Self {
        let (layout, texels, owner) = (Layout::Unknown, Texels::Defined, Owner::Unknown);
        Self { layout, texels, owner, transitioned_at: None }
    }

    /// Shaders on `family` may write the image. It gets the benefit of the doubt whether or not they
    /// do, since a store that happens may still leave most of it as it was.
    pub fn apply_possible_write(&mut self, family: u32) {
        self.texels = Texels::Defined;
        if self.owner != Owner::Family(family) {
            self.owner = Owner::Unknown;
        }
    }

    /// Does what `access` does to the image `id`, and gives what is wrong with that.
    pub fn apply(
        &mut self,
        id: ImageId,
        is_exclusive: bool,
        access: Access,
        user: User,
        recorded_at: Option<&CallStack>,
    ) -> Option<Finding> {
        let (families, layouts) = match access {
            Access::Read(_) => return None,
            Access::Transition { from, to, vuid, .. } => (None, Some(([from, to], vuid))),
            Access::Transfer { from, to } => (Some([from, to]), None),
            Access::TransferAndTransition { families, layouts, vuid } => {
                (Some(families), Some((layouts, vuid)))
            }
            Access::Write(_) | Access::Load | Access::Draw | Access::Discard => (None, None),
        };
        let unreleased = is_exclusive.then(|| self.change_owner(id, families, user)).flatten();
        // Both halves of a transfer name its transition, which is executed once ("Queue Family
        // Ownership Transfer").
        let acquires = families.is_some_and(|[_, to]| to == user.family);
        let layouts =
            layouts.filter(|([_, to], _)| !acquires || self.layout != Layout::Known(specific(*to)));
        let misnamed = layouts.and_then(|(layouts, vuid)| {
            self.transitioned_at = recorded_at.cloned();
            Some(self.transition(id, layouts, user.submit)?.breaking(vuid))
        });
        self.texels = match (access, self.texels) {
            (Access::Discard, _) => Texels::Undefined,
            (Access::Load, Texels::Undefined) => Texels::Loaded(user.submit),
            (Access::Draw, Texels::Loaded(submit) | Texels::NotTransferred(submit, _)) => {
                Texels::DrawnOver(submit)
            }
            (Access::Write(_), _) | (Access::Draw, Texels::Undefined) => Texels::Defined,
            (_, unchanged) => unchanged,
        };
        unreleased.or(misnamed)
    }

    /// Gives the image to the family that uses it, or that one half of a transfer names.
    fn change_owner(
        &mut self,
        id: ImageId,
        transfer: Option<[u32; 2]>,
        User { submit, variant, family }: User,
    ) -> Option<Finding> {
        let next = transfer.filter(|&[from, _]| from == family);
        let last =
            std::mem::replace(&mut self.owner, next.map_or(Owner::Family(family), Owner::Released));
        if let Some(families @ [from, _]) = transfer.filter(|&[_, to]| to == family) {
            if last == Owner::Released(families) || last == Owner::Unknown {
                return None;
            }
            let before = format!("{submit} acquires the ownership of ");
            let after =
                format!(" for queue family {family}, but family {from} has not released it.");
            let finding =
                Finding::about(HazardKind::QueueFamilyOwnership, id.into(), before, after);
            return Some(match variant {
                Variant::First => finding.breaking("VUID-vkQueueSubmit-pSubmits-02207"),
                Variant::Second => finding,
            });
        }
        // A family may take an image with no transfer, or with half of one, but not its contents.
        if let Owner::Family(owner) | Owner::Released([owner, _]) = last
            && last != Owner::Family(family)
            && self.texels == Texels::Defined
        {
            self.texels = Texels::NotTransferred(submit, owner);
        }
        None
    }

    fn transition(
        &mut self,
        id: ImageId,
        [from, to]: [ImageLayout; 2],
        submit: SubmitId,
    ) -> Option<Finding> {
        match std::mem::replace(&mut self.layout, Layout::Known(specific(to))) {
            _ if from == ImageLayout::UNDEFINED => {
                self.texels = Texels::Undefined;
                None
            }
            Layout::New => {
                // This is the finding, so that presenting what it held is not another.
                self.texels = Texels::Defined;
                let before = format!("{submit} keeps the contents and the layout {from:?} of ");
                let after =
                    ", but that image is new: it has never been painted, and both are undefined.";
                Some(Finding::about(HazardKind::UndefinedContents, id.into(), before, after))
            }
            Layout::Known(layout) if layout != specific(from) => {
                Some(false_layout(id, submit, from, layout).advising(
                    "Name the layout that the image was left in, or UNDEFINED if its contents are \
                     not needed. A present and an acquire do not change it.",
                ))
            }
            Layout::Known(_) | Layout::Unknown => None,
        }
    }

    /// The finding, if a command has `named` another layout than the image's ("Image Layouts").
    pub fn check_named(
        &self,
        id: ImageId,
        named: ImageLayout,
        submit: SubmitId,
    ) -> Option<Finding> {
        let mut finding = false_layout(id, submit, named, self.layout.unless(specific(named))?);
        finding.recorded_at.clone_from(&self.transitioned_at);
        Some(finding.advising("Name the image's layout, or transition it to the one named first."))
    }

    /// The finding, if the image is not in the layout for presenting (VkPresentInfoKHR). `shows`
    /// makes one about the present.
    pub fn check_layout(
        &self,
        is_shared: bool,
        shows: impl Fn(HazardKind, String) -> Finding,
    ) -> Option<Finding> {
        let presentable =
            if is_shared { ImageLayout::SHARED_PRESENT_KHR } else { ImageLayout::PRESENT_SRC_KHR };
        let layout = self.layout.unless(presentable)?;
        let mut finding = shows(HazardKind::WrongLayout, format!(" in the layout {layout:?}"));
        // The statement allows either layout. Which one an image needs is in "Image Layouts".
        if ![ImageLayout::PRESENT_SRC_KHR, ImageLayout::SHARED_PRESENT_KHR].contains(&layout) {
            finding = finding.breaking("VUID-VkPresentInfoKHR-pImageIndices-01430");
        }
        finding.recorded_at.clone_from(&self.transitioned_at);
        let advice = "Transition a shared image to SHARED_PRESENT_KHR once, and leave it there.";
        Some(if is_shared { finding.advising(advice) } else { finding })
    }

    /// What is wrong, if `family` may not present the image (vkQueuePresentKHR), or has not been
    /// given its contents.
    pub fn check_owner(&self, family: u32, concurrent: &[u32]) -> Option<String> {
        let fault = match (self.owner, self.texels) {
            _ if concurrent.contains(&family) => return None,
            _ if !concurrent.is_empty() => {
                format!("it is shared only by the families {concurrent:?}")
            }
            (Owner::Family(owner), _) if owner != family => {
                format!("family {owner} owns it, and there was no ownership transfer")
            }
            (Owner::Released([_, to]), _) => {
                format!("no barrier has acquired its ownership for family {to}")
            }
            (_, Texels::NotTransferred(submit, owner)) => format!(
                "its contents are undefined: {submit} used it with no ownership transfer from \
                 family {owner}"
            ),
            _ => return None,
        };
        Some(format!(" on queue family {family}, but {fault}"))
    }

    /// The kind of finding and what is wrong, if a present would show undefined texels.
    pub fn check_texels(&self, wants_warning: bool) -> Option<(HazardKind, String)> {
        let fault = match self.texels {
            Texels::Loaded(submit) => {
                let fault =
                    format!(", whose undefined contents {submit} loads and leaves as they are");
                return Some((HazardKind::UndefinedContents, fault));
            }
            _ if !wants_warning => return None,
            Texels::Undefined => ", whose contents are undefined".into(),
            Texels::DrawnOver(submit) => {
                format!(", which is undefined wherever {submit} does not draw")
            }
            Texels::NotTransferred(..) | Texels::Defined => return None,
        };
        Some((HazardKind::PresentsUndefined, fault))
    }
}

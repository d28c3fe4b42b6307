//! Types, seen as flat runs of 32-bit scalars.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use spirv::{Decoration, Op, StorageClass};

use super::Lowering;
use super::narrow::Narrow;
use crate::error::{Result, bail, ensure, error};
use crate::ir::ImageType;
use crate::parse::{Id, Instruction};
use crate::{Dim, Numeric, limits};

#[derive(Clone)]
pub struct Type {
    pub kind: Kind,
    /// The length of a value of this type, saturating.
    pub scalars: u32,
    pub has_array: bool,
    depth: usize,
}

#[derive(Clone)]
pub enum Kind {
    /// `OpTypeVoid` and `OpTypeFunction`.
    Nothing,
    Scalar(Numeric),
    Narrow(Narrow),
    /// A 64-bit integer: a low scalar and a high one.
    Wide,
    Vector(Sequence),
    Matrix(Sequence),
    /// A run-time array has no elements.
    Array(Sequence),
    Struct(Rc<[Member]>),
    /// As a value, the two halves of a device address, or a variable pointer.
    Pointer(StorageClass, Id),
    /// As a value, an index into the program's bindings and an array element.
    Image(ImageType),
    /// As an image.
    Sampler,
    /// An image and then a sampler.
    SampledImage(ImageType),
}

#[derive(Clone, Copy)]
pub struct Sequence {
    pub element: Id,
    pub count: u32,
}

#[derive(Clone, Copy)]
pub struct Member {
    pub ty: Id,
    /// The number of scalars before it.
    pub first: u32,
}

impl Type {
    pub fn sequence(&self) -> Option<Sequence> {
        match self.kind {
            Kind::Vector(items) | Kind::Matrix(items) | Kind::Array(items) => Some(items),
            _ => None,
        }
    }
}

/// A type refers only to earlier ones, except through a pointer, so walking one always ends.
#[derive(Default)]
pub struct Types {
    by_id: FxHashMap<Id, Type>,
    has_narrow: bool,
}

impl Types {
    pub fn get(&self, id: Id) -> Result<&Type> {
        self.by_id.get(&id).ok_or_else(|| error!("%{id} is not a type"))
    }

    /// The length of a value of a type, which must be small enough to have values.
    pub fn scalars(&self, id: Id) -> Result<usize> {
        let scalars = self.get(id)?.scalars;
        ensure!(scalars <= limits::SCALARS, "%{id} has more than {} scalars", limits::SCALARS);
        Ok(scalars as usize)
    }

    /// The scalars in each component of a scalar or vector type: two for 64 bits, and else one.
    pub fn component_scalars(&self, id: Id) -> usize {
        match self.by_id.get(&id).map(|ty| &ty.kind) {
            Some(Kind::Vector(items)) => self.component_scalars(items.element),
            Some(Kind::Wide | Kind::Pointer(..)) => 2,
            _ => 1,
        }
    }

    /// Whether the module declares any 8- or 16-bit type.
    pub fn has_narrow(&self) -> bool {
        self.has_narrow
    }

    /// The component type of a scalar, vector or matrix, if it has 8 or 16 bits.
    pub fn narrow(&self, id: Id) -> Option<Narrow> {
        if !self.has_narrow {
            return None;
        }
        match self.by_id.get(&id)?.kind {
            Kind::Narrow(narrow) => Some(narrow),
            Kind::Vector(items) | Kind::Matrix(items) => self.narrow(items.element),
            _ => None,
        }
    }

    /// The size in a buffer of each component of a scalar, vector or matrix.
    pub fn component_bytes(&self, id: Id) -> u32 {
        self.narrow(id).map_or(4 * self.component_scalars(id) as u32, |narrow| narrow.bits / 8)
    }

    pub fn pointee(&self, id: Id) -> Result<(StorageClass, Id)> {
        match self.get(id)?.kind {
            Kind::Pointer(class, pointee) => Ok((class, pointee)),
            _ => bail!("%{id} is not a pointer type"),
        }
    }

    /// A member or element of a composite type.
    pub fn member(&self, id: Id, index: u32) -> Result<Member> {
        let ty = self.get(id)?;
        let member = match (&ty.kind, ty.sequence()) {
            (Kind::Struct(members), _) => members.get(index as usize).copied(),
            (_, Some(Sequence { element, count })) if index < count => {
                let first = self.get(element)?.scalars.saturating_mul(index);
                Some(Member { ty: element, first })
            }
            _ => None,
        };
        member.ok_or_else(|| error!("%{id} has no member {index}"))
    }

    fn insert(&mut self, id: Id, kind: Kind) -> Result<()> {
        let mut ty = Type { kind, scalars: 0, has_array: false, depth: 0 };
        let parts = match &ty.kind {
            Kind::Struct(members) => members.iter().map(|member| (member.ty, 1)).collect(),
            _ => Vec::from_iter(ty.sequence().map(|items| (items.element, items.count))),
        };
        ty.has_array = matches!(ty.kind, Kind::Array(_));
        ty.scalars = match ty.kind {
            Kind::Scalar(_) | Kind::Narrow(_) => 1,
            Kind::Wide | Kind::Pointer(..) | Kind::Image(_) | Kind::Sampler => 2,
            Kind::SampledImage(_) => 4,
            _ => 0,
        };
        for (part, count) in parts {
            let part = self.get(part)?;
            ty.scalars = ty.scalars.saturating_add(part.scalars.saturating_mul(count));
            ty.has_array |= part.has_array;
            ty.depth = ty.depth.max(part.depth + 1);
        }
        ensure!(ty.depth <= limits::NESTING, "types nest more than {} deep", limits::NESTING);

        // Only `OpTypeForwardPointer` declares a type ahead of its definition.
        let is_pointer = |ty: &Type| matches!(ty.kind, Kind::Pointer(..));
        let is_new = self.by_id.get(&id).is_none_or(|old| is_pointer(old) && is_pointer(&ty));
        ensure!(is_new, "%{id} is defined twice");
        self.has_narrow |= matches!(ty.kind, Kind::Narrow(_));
        self.by_id.insert(id, ty);
        Ok(())
    }
}

impl Lowering<'_> {
    /// Takes in an instruction if it declares a type.
    pub(super) fn declare_type(&mut self, inst: &Instruction<'_>) -> Result<bool> {
        let kind = match inst.op {
            Op::TypeVoid | Op::TypeFunction => Kind::Nothing,
            Op::TypeBool => Kind::Scalar(Numeric::Uint),
            Op::TypeInt if inst.word(1)? == 64 => Kind::Wide,
            Op::TypeInt | Op::TypeFloat => scalar_type(inst)?,
            Op::TypeVector => Kind::Vector(self.small_sequence(inst)?),
            Op::TypeMatrix => Kind::Matrix(self.small_sequence(inst)?),
            Op::TypeArray => Kind::Array(Sequence {
                element: inst.word(1)?,
                count: self.literal(inst.word(2)?)?,
            }),
            Op::TypeRuntimeArray => Kind::Array(Sequence { element: inst.word(1)?, count: 0 }),
            Op::TypeStruct => Kind::Struct(self.members(inst.rest(1))?),
            Op::TypePointer | Op::TypeForwardPointer => {
                let pointee = inst.word(2).unwrap_or_default();
                Kind::Pointer(inst.enumerant(1, StorageClass::from_u32)?, pointee)
            }
            Op::TypeImage => Kind::Image(self.image_type(inst)?),
            Op::TypeSampler => Kind::Sampler,
            Op::TypeSampledImage => match self.types.get(inst.word(1)?)?.kind {
                Kind::Image(image) => Kind::SampledImage(image),
                _ => bail!("its operand is not an image type"),
            },
            _ => return Ok(false),
        };
        self.types.insert(inst.word(0)?, kind)?;
        Ok(true)
    }

    fn small_sequence(&self, inst: &Instruction<'_>) -> Result<Sequence> {
        let (element, count) = (inst.word(1)?, inst.word(2)?);
        ensure!((2..=4).contains(&count), "it has {count} elements, not 2, 3 or 4");
        let fits = matches!(
            (inst.op, &self.types.get(element)?.kind),
            (Op::TypeVector, Kind::Scalar(_) | Kind::Narrow(_) | Kind::Wide)
                | (Op::TypeMatrix, Kind::Vector(_))
        );
        ensure!(fits, "%{element} cannot be its element type");
        Ok(Sequence { element, count })
    }

    fn members(&self, types: &[Id]) -> Result<Rc<[Member]>> {
        let mut next = 0u32;
        let member = |&ty: &Id| {
            let first = next;
            next = next.saturating_add(self.types.get(ty)?.scalars);
            Ok(Member { ty, first })
        };
        types.iter().map(member).collect()
    }

    fn image_type(&self, inst: &Instruction<'_>) -> Result<ImageType> {
        let Kind::Scalar(numeric) = self.types.get(inst.word(1)?)?.kind else {
            bail!("its sampled type is not a scalar");
        };
        let dim = match inst.enumerant(2, spirv::Dim::from_u32)? {
            spirv::Dim::Dim1D => Dim::D1,
            spirv::Dim::Dim2D => Dim::D2,
            spirv::Dim::Dim3D => Dim::D3,
            spirv::Dim::DimCube => Dim::Cube,
            spirv::Dim::DimBuffer => Dim::Buffer,
            spirv::Dim::DimSubpassData => Dim::Subpass,
            other => bail!("{other:?} images are not supported"),
        };
        Ok(ImageType { dim, arrayed: inst.word(4)? != 0, numeric })
    }

    /// The `ArrayStride` of an array or pointer type.
    pub(super) fn array_stride(&self, ty: Id) -> Result<u32> {
        let stride = self.module.decorations.of(ty).get(Decoration::ArrayStride);
        stride.ok_or_else(|| error!("%{ty} has no ArrayStride"))
    }
}

fn scalar_type(inst: &Instruction<'_>) -> Result<Kind> {
    let numeric = match inst.op {
        Op::TypeFloat if inst.operands.len() > 2 => bail!("only IEEE 754 floats are supported"),
        Op::TypeFloat => Numeric::Float,
        _ if inst.word(2)? == 0 => Numeric::Uint,
        _ => Numeric::Sint,
    };
    match (inst.word(1)?, numeric) {
        (32, _) => Ok(Kind::Scalar(numeric)),
        (bits @ 16, _) | (bits @ 8, Numeric::Uint | Numeric::Sint) => {
            Ok(Kind::Narrow(Narrow { numeric, bits }))
        }
        (bits, _) => bail!("it is {bits}-bit, which is not supported"),
    }
}

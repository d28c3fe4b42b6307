//! Products, determinants and inverses.

use spirv::Op;

use super::types::Kind;
use super::{Lowering, single};
use crate::alu::Alu;
use crate::error::{Result, bail, ensure};
use crate::ir::{Builder, Value, Values};
use crate::parse::Instruction;

/// Scalars in column-major order. A vector is a matrix of one column.
pub struct Matrix {
    scalars: Values,
    rows: usize,
}

impl Matrix {
    fn columns(&self) -> usize {
        self.scalars.len() / self.rows
    }

    fn row(&self, row: usize) -> impl Iterator<Item = Value> {
        self.scalars.iter().skip(row).step_by(self.rows).copied()
    }

    fn transposed(&self) -> Self {
        Self { scalars: (0..self.rows).flat_map(|r| self.row(r)).collect(), rows: self.columns() }
    }

    fn times(&self, b: &Builder, right: &Self) -> Result<Values> {
        ensure!(self.columns() == right.rows, "the shapes of its operands do not match");
        let rows = self.transposed();
        let mut product = Values::new();
        for column in right.scalars.chunks(right.rows) {
            product.extend(rows.scalars.chunks(rows.rows).map(|row| b.dot(row, column)));
        }
        Ok(product)
    }

    /// The signed determinant of a square matrix without one row and one column.
    fn cofactor(&self, b: &Builder, row: usize, column: usize) -> Value {
        let keeps = |index: &usize| index % self.rows != row && index / self.rows != column;
        let scalars = (0..self.scalars.len()).filter(keeps).map(|i| self.scalars[i]).collect();
        let minor = Self { scalars, rows: self.rows - 1 }.determinant(b);
        if (row + column).is_multiple_of(2) { minor } else { b.unary(Alu::FNegate, minor) }
    }

    /// Of a square matrix. Minors that repeat are shared later, as any common subexpression is.
    pub fn determinant(&self, b: &Builder) -> Value {
        if self.rows == 1 {
            return self.scalars[0];
        }
        let cofactors: Values = (0..self.rows).map(|row| self.cofactor(b, row, 0)).collect();
        b.dot(&self.scalars, &cofactors)
    }

    /// Of a square matrix.
    pub fn inverse(&self, b: &Builder) -> Values {
        let scale = b.div(b.float(1.0), self.determinant(b));
        let element = |i: usize| b.mul(self.cofactor(b, i / self.rows, i % self.rows), scale);
        (0..self.scalars.len()).map(element).collect()
    }
}

impl Lowering<'_> {
    pub(super) fn linear_algebra(&self, inst: &Instruction<'_>) -> Result<Option<Values>> {
        let b = self.b;
        let (left, right) = (|| self.matrix(inst, 2), || self.matrix(inst, 3));
        Ok(Some(match inst.op {
            Op::VectorTimesScalar | Op::MatrixTimesScalar => {
                let factor = self.scalar(inst, 3)?;
                self.each(inst, 2, &|[x]| b.mul(x, factor))?
            }
            Op::Dot => single(b.dot(&self.operand(inst, 2)?, &self.operand(inst, 3)?)),
            Op::Transpose => left()?.transposed().scalars,
            Op::MatrixTimesVector | Op::MatrixTimesMatrix => left()?.times(b, &right()?)?,
            Op::VectorTimesMatrix => left()?.transposed().times(b, &right()?)?,
            Op::OuterProduct => left()?.times(b, &right()?.transposed())?,
            _ => return Ok(None),
        }))
    }

    fn matrix(&self, inst: &Instruction<'_>, index: usize) -> Result<Matrix> {
        let id = inst.word(index)?;
        let (ty, scalars) = self.typed(id)?;
        let rows = match self.types.get(ty)?.kind {
            Kind::Vector(_) => scalars.len(),
            Kind::Matrix(columns) => self.types.scalars(columns.element)?,
            _ => bail!("%{id} is neither a vector nor a matrix"),
        };
        Ok(Matrix { scalars, rows })
    }

    pub(super) fn square_matrix(&self, inst: &Instruction<'_>, index: usize) -> Result<Matrix> {
        let matrix = self.matrix(inst, index)?;
        ensure!(matrix.rows == matrix.columns(), "its operand is not a square matrix");
        Ok(matrix)
    }
}
